/* The C side of check.py. */

#include <koopspec/koopspec.h>

#include <stdio.h>
#include <stdlib.h>

enum { STEPS = 20000, TIMED = 300, CHANNELS = 2, MOST_ROWS = 64 };

static void ok(koopspec_status status) {
  if (status == KOOPSPEC_OK) return;
  fprintf(stderr, "%s\n", koopspec_last_error());
  exit(EXIT_FAILURE);
}

#define PRINT(...)                                                                            \
  do {                                                                                        \
    const double figure[] = {__VA_ARGS__};                                                    \
    for (size_t k = 0; k < sizeof figure / sizeof *figure; ++k) printf("%.17g\n", figure[k]); \
  } while (0)

static void report_tables(const koopspec_spectrum* spectrum) {
  koopspec_oscillation atoms[MOST_ROWS];
  koopspec_peak peaks[MOST_ROWS];
  double modes[MOST_ROWS * 2 * CHANNELS];
  size_t count = 0;
  ok(koopspec_spectrum_oscillations(spectrum, atoms, MOST_ROWS, &count));
  ok(koopspec_spectrum_modes(spectrum, modes, sizeof modes / sizeof *modes, &count));
  for (size_t i = 0; i < count; ++i) {
    const koopspec_oscillation a = atoms[i];
    const double* mode = modes + i * 2 * CHANNELS;
    PRINT(a.frequency, a.period, a.weight, a.amplitude, a.phase, a.eigenvalue[0], a.eigenvalue[1],
          a.frequency_std, a.weight_std, a.p_value, mode[0], mode[1], mode[2], mode[3]);
  }
  ok(koopspec_spectrum_peaks(spectrum, peaks, MOST_ROWS, &count));
  for (size_t i = 0; i < count; ++i) {
    PRINT(peaks[i].frequency, peaks[i].period, peaks[i].width, peaks[i].weight);
  }
}

static void report_oscillators(const koopspec_spectrum* spectrum) {
  koopspec_oscillator rows[MOST_ROWS];
  koopspec_atom_details details[MOST_ROWS];
  int of_peak[MOST_ROWS];
  double modes[MOST_ROWS * 2 * CHANNELS];
  koopspec_summary summary;
  size_t count = 0;
  ok(koopspec_spectrum_summary(spectrum, &summary));
  ok(koopspec_spectrum_oscillators(spectrum, rows, MOST_ROWS, &count));
  ok(koopspec_spectrum_oscillator_modes(spectrum, modes, sizeof modes / sizeof *modes));
  ok(koopspec_spectrum_atom_details(spectrum, details, MOST_ROWS));
  ok(koopspec_spectrum_peak_oscillators(spectrum, of_peak, MOST_ROWS));
  for (size_t i = 0; i < count; ++i) {
    const koopspec_oscillator o = rows[i];
    const double* mode = modes + i * 2 * CHANNELS;
    PRINT(o.frequency, o.frequency_std, o.weight, o.decay_rate, o.decay_rate_std, o.damping_ratio,
          o.kind, o.harmonics, mode[0], mode[1], mode[2], mode[3]);
  }
  for (size_t i = 0; i < summary.atom_count; ++i) {
    PRINT(details[i].amplitude_std, details[i].phase_std, (double)details[i].oscillator);
  }
  for (size_t i = 0; i < summary.peak_count; ++i) PRINT(of_peak[i]);
}

static void report_density(const koopspec_spectrum* spectrum, size_t n) {
  double* f = malloc(5 * n * sizeof *f);
  double *density = f + n, *low = f + 2 * n, *high = f + 3 * n, *cdf = f + 4 * n;
  ok(koopspec_spectrum_frequencies(spectrum, f, n));
  ok(koopspec_spectrum_psd(spectrum, f, density, n));
  ok(koopspec_spectrum_psd_interval(spectrum, f, 0.9, low, high, n));
  ok(koopspec_spectrum_cdf(spectrum, f, cdf, n));
  for (size_t i = 0; i < n; ++i) PRINT(f[i], density[i], low[i], high[i], cdf[i]);
  free(f);
}

static void report_motion(const koopspec_spectrum* spectrum, size_t atom_count) {
  double basis[MOST_ROWS], errors[MOST_ROWS], values[2 * CHANNELS];
  const double times[] = {-3.25, 20000};
  int regime = 0, integers[8 * MOST_ROWS];
  size_t rank = 0;
  ok(koopspec_spectrum_regime(spectrum, &regime, &rank));
  ok(koopspec_spectrum_basis(spectrum, basis, errors, MOST_ROWS));
  ok(koopspec_spectrum_combinations(spectrum, integers, 8 * MOST_ROWS));
  PRINT(regime);
  for (size_t i = 0; i < rank; ++i) PRINT(basis[i], errors[i]);
  for (size_t i = 0; i < rank * atom_count; ++i) PRINT(integers[i]);
  if (koopspec_spectrum_predict(spectrum, times, 2, values, 2 * CHANNELS) != KOOPSPEC_OK) return;
  PRINT(values[0], values[1], values[2], values[3]);
}

static void report(koopspec_spectrum* spectrum, const char* path) {
  koopspec_summary s;
  double mean[CHANNELS];
  ok(koopspec_spectrum_summary(spectrum, &s));
  ok(koopspec_spectrum_mean(spectrum, mean, CHANNELS));
  PRINT(s.atomic_fraction, s.continuous_fraction, s.unresolved_fraction, s.variance, s.dt,
        (double)s.samples, (double)s.order, s.onesided, mean[0], mean[1]);
  report_tables(spectrum);
  report_oscillators(spectrum);
  report_density(spectrum, s.frequency_count);
  report_motion(spectrum, s.atom_count);
  for (size_t i = 0; i < s.finding_count; ++i) {
    const char *code = NULL, *note = NULL;
    ok(koopspec_spectrum_finding(spectrum, i, &code, &note));
    printf("%s: %s\n", code, note);
  }
  puts("end");
  ok(koopspec_spectrum_save(spectrum, path));
  koopspec_spectrum_destroy(spectrum);
}

int main(void) {
  static double y[STEPS * CHANNELS];
  FILE* file = fopen("record.bin", "rb");
  if (file == NULL || fread(y, sizeof y, 1, file) != 1) return EXIT_FAILURE;
  fclose(file);

  koopspec_options options;
  koopspec_spectrum* spectrum = NULL;
  ok(koopspec_options_init(&options, sizeof options));
  options.dt = 0.5;
  options.false_alarm = 0.001;
  ok(koopspec_analyze(y, STEPS * CHANNELS, CHANNELS, KOOPSPEC_REAL, &options, &spectrum));
  report(spectrum, "record.kspec");

  koopspec_accumulator* accumulator = NULL;
  options.order = 500;
  options.detrend = KOOPSPEC_NO_DETREND;
  options.onesided = 0;
  ok(koopspec_accumulator_load("checkpoint.ksp", &accumulator));
  ok(koopspec_analyze_accumulator(accumulator, &options, &spectrum));
  koopspec_accumulator_destroy(accumulator);
  report(spectrum, "checkpoint.kspec");

  double t[TIMED], sigma[TIMED];
  int groups[TIMED];
  for (int n = 0; n < TIMED; ++n) {
    t[n] = n + n * n % 7 / 64.0;
    sigma[n] = 1 + n % 3;
    groups[n] = n % 2;
  }
  ok(koopspec_analyze_times(y, TIMED * CHANNELS, CHANNELS, KOOPSPEC_REAL, NULL, t, sigma, groups,
                            0.4, NULL, 0, &spectrum));
  report(spectrum, "times.kspec");

  ok(koopspec_spectrum_load("python.kspec", &spectrum));
  report(spectrum, "again.kspec");
  return EXIT_SUCCESS;
}
