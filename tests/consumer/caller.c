/* The C interface against closed forms, and what it does with bad arguments. */

#include <koopspec/koopspec.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) check(condition, #condition, __LINE__)
#define OK(call) CHECK((call) == KOOPSPEC_OK)
#define REFUSED(call, words) \
  CHECK((call) == KOOPSPEC_INVALID_ARGUMENT && strstr(koopspec_last_error(), words) != NULL)

enum { ORDER = 40, STEPS = 1000, LENGTH = 2 * STEPS, MOMENTS = 2 * (ORDER + 1) };
static const double two_pi = 6.283185307179586;

static void check(int holds, const char* text, int line) {
  if (holds) return;
  fprintf(stderr, "line %d: %s (last error: %s)\n", line, text, koopspec_last_error());
  exit(EXIT_FAILURE);
}

/* 3 exp(-2 pi i 0.2 n), whose moments are 9 exp(-2 pi i 0.2 k). */
static const double* wave(void) {
  static double z[LENGTH];
  for (int n = 0; n < STEPS; ++n) {
    z[2 * n] = 3 * cos(two_pi * 0.2 * n);
    z[2 * n + 1] = -3 * sin(two_pi * 0.2 * n);
  }
  return z;
}

static koopspec_accumulator* filled(const double* samples, size_t length) {
  koopspec_accumulator* accumulator = NULL;
  OK(koopspec_accumulator_create(ORDER, 1, KOOPSPEC_COMPLEX, &accumulator));
  OK(koopspec_accumulator_update(accumulator, samples, length));
  return accumulator;
}

static void check_is_wave(const koopspec_accumulator* accumulator, int64_t steps) {
  double moments[MOMENTS];
  int64_t count = 0;
  int field = -1;
  OK(koopspec_accumulator_describe(accumulator, NULL, NULL, &field, &count));
  CHECK(field == KOOPSPEC_COMPLEX && count == steps);
  OK(koopspec_accumulator_moments(accumulator, 0, moments, MOMENTS));
  for (int i = 0; i < MOMENTS; ++i) CHECK(fabs(moments[i] - 3 * wave()[i]) < 1e-10);
}

static void joins_and_checkpoints(void) {
  koopspec_accumulator* first = filled(wave(), 66);
  koopspec_accumulator* second = filled(wave() + 66, LENGTH - 66);
  OK(koopspec_accumulator_extend(first, second));
  check_is_wave(first, STEPS);
  /* Both of these restart out of phase, so any product across the joint would show. */
  OK(koopspec_accumulator_merge(first, second));
  OK(koopspec_accumulator_end_trajectory(first));
  OK(koopspec_accumulator_update(first, wave() + 2, 66));
  check_is_wave(first, LENGTH);

  size_t size = 0;
  koopspec_accumulator* copy = NULL;
  OK(koopspec_accumulator_to_bytes(first, NULL, 0, &size));
  char* bytes = malloc(size);
  REFUSED(koopspec_accumulator_to_bytes(first, bytes, size - 1, &size), "needs");
  OK(koopspec_accumulator_to_bytes(first, bytes, size, &size));
  OK(koopspec_accumulator_from_bytes(bytes, size, &copy));
  check_is_wave(copy, LENGTH);
  koopspec_accumulator_destroy(copy);
  REFUSED(koopspec_accumulator_from_bytes(bytes, size - 1, &copy), "checkpoint");
  CHECK(copy == NULL);
  free(bytes);

  CHECK(koopspec_accumulator_save(first, "no/such/folder.ksp") == KOOPSPEC_FILE_ERROR);
  CHECK(koopspec_accumulator_load("no/such/folder.ksp", &copy) == KOOPSPEC_FILE_ERROR);
  koopspec_accumulator_destroy(first);
  koopspec_accumulator_destroy(second);
}

static void finds_a_signed_frequency(void) {
  koopspec_accumulator* accumulator = filled(wave(), LENGTH);
  koopspec_spectrum* spectrum = NULL;
  koopspec_atom atoms[4];
  size_t count = 0;
  REFUSED(koopspec_spectrum_create(accumulator, 2, &spectrum), "false_alarm");
  OK(koopspec_spectrum_create(accumulator, 0.01, &spectrum));
  koopspec_accumulator_destroy(accumulator);
  OK(koopspec_spectrum_atoms(spectrum, atoms, 4, &count));
  CHECK(count == 1 && fabs(atoms[0].frequency + 0.2) < 1e-8 && fabs(atoms[0].weight - 9) < 1e-6);
  OK(koopspec_spectrum_atoms(spectrum, NULL, 0, &count));
  CHECK(count == 0);
  koopspec_spectrum_destroy(spectrum);
}

static void analyses_with_options(void) {
  koopspec_options options;
  koopspec_spectrum* spectrum = NULL;
  koopspec_oscillation atom;
  size_t count = 0;
  double value = 7, outside = 0.3;
  REFUSED(koopspec_options_init(&options, sizeof options + 8), "as new as the header");
  OK(koopspec_options_init(&options, sizeof options));
  options.detrend = 21;
  REFUSED(koopspec_analyze(wave(), LENGTH, 1, KOOPSPEC_COMPLEX, &options, &spectrum), "detrend=21");
  options.detrend = 0;
  options.onesided = 1;
  REFUSED(koopspec_analyze(wave(), LENGTH, 1, KOOPSPEC_COMPLEX, &options, &spectrum), "real data");
  REFUSED(koopspec_analyze(wave(), LENGTH, 0, KOOPSPEC_COMPLEX, NULL, &spectrum), "channels=0");
  options.onesided = KOOPSPEC_AUTOMATIC;
  options.dt = 2;
  OK(koopspec_analyze(wave(), LENGTH, 1, KOOPSPEC_COMPLEX, &options, &spectrum));
  OK(koopspec_spectrum_oscillations(spectrum, &atom, 1, &count));
  CHECK(count == 1 && fabs(atom.frequency + 0.1) < 1e-8 && fabs(atom.amplitude - 3) < 1e-6);
  REFUSED(koopspec_spectrum_psd(spectrum, &outside, &value, 1), "-0.25 to 0.25");
  REFUSED(koopspec_spectrum_mean(spectrum, &value, 1), "needs 2");
  REFUSED(koopspec_spectrum_finding(spectrum, 99, NULL, NULL), "out of range");
  CHECK(value == 7);
  koopspec_spectrum_destroy(spectrum);
  CHECK(koopspec_spectrum_load("no/such/folder.kspec", &spectrum) == KOOPSPEC_FILE_ERROR);
}

/* The parts of the wave as two real channels, whose lines have the weight 4.5 each. */
static void takes_known_frequencies_and_weights(void) {
  const double known[2] = {0.31, 0.2}, weights[2] = {2, 5}, negative[2] = {1, -1}, beyond = 0.7;
  const double* y = wave();
  koopspec_spectrum* spectrum = NULL;
  koopspec_oscillation atoms[2];
  koopspec_undetected absent[2];
  size_t count = 0;
  REFUSED(koopspec_analyze_with(y, LENGTH, 2, KOOPSPEC_REAL, NULL, NULL, 1, NULL, 0, &spectrum),
          "known must not be NULL");
  REFUSED(koopspec_analyze_with(y, LENGTH, 2, KOOPSPEC_REAL, NULL, &beyond, 1, NULL, 0, &spectrum),
          "Nyquist");
  REFUSED(koopspec_analyze_with(y, LENGTH, 2, KOOPSPEC_REAL, NULL, NULL, 0, weights, 1, &spectrum),
          "1 weights for 2 channels");
  REFUSED(koopspec_analyze_with(y, LENGTH, 2, KOOPSPEC_REAL, NULL, NULL, 0, negative, 2, &spectrum),
          "channel 1 is -1");
  OK(koopspec_analyze_with(y, LENGTH, 2, KOOPSPEC_REAL, NULL, known, 2, weights, 2, &spectrum));
  OK(koopspec_spectrum_oscillations(spectrum, atoms, 2, &count));
  CHECK(count == 1 && atoms[0].frequency == 0.2 && atoms[0].frequency_std == 0);
  CHECK(fabs(atoms[0].weight - 7 * 4.5) < 1e-9);
  OK(koopspec_spectrum_undetected(spectrum, NULL, 0, &count));
  CHECK(count == 1);
  OK(koopspec_spectrum_undetected(spectrum, absent, 2, &count));
  CHECK(count == 1 && absent[0].frequency == 0.31 && absent[0].p_value > 0.01);
  CHECK(absent[0].amplitude < absent[0].amplitude_bound && absent[0].amplitude_bound < 1e-9);
  koopspec_spectrum_destroy(spectrum);
}

static void keeps_one_sign_of_a_complex_wave(void) {
  static double out[LENGTH];
  for (int sign = -1; sign <= 1; sign += 2) {
    const koopspec_band line = {0.2 * sign, 0.2 * sign};
    koopspec_filter* filter = NULL;
    size_t written = 0;
    OK(koopspec_filter_create(&line, 1, 49, 1, KOOPSPEC_COMPLEX, KOOPSPEC_FEJER, &filter));
    OK(koopspec_filter_process(filter, wave() + 2, out, 20, &written));
    CHECK(written == 0);
    OK(koopspec_filter_reset(filter));
    OK(koopspec_filter_process(filter, wave(), out, LENGTH, &written));
    CHECK(written == 2 * (STEPS - 49));
    const double* z = wave();
    for (size_t i = 0; i < written; ++i) CHECK(fabs(out[i] - (sign < 0 ? z[i] : 0)) < 1e-10);
    koopspec_filter_destroy(filter);
  }
}

static void refuses_bad_arguments(void) {
  const double infinite[2] = {INFINITY, 0};
  const koopspec_band swapped = {0.3, 0.2};
  double moments[MOMENTS];
  koopspec_accumulator* accumulator = NULL;
  koopspec_filter* filter = NULL;
  REFUSED(koopspec_accumulator_create(ORDER, 1, 7, &accumulator), "field=7");
  REFUSED(koopspec_accumulator_create(ORDER, 0, KOOPSPEC_REAL, &accumulator), "channels");
  REFUSED(koopspec_accumulator_create((size_t)-1, 1, KOOPSPEC_REAL, &accumulator), "order");
  REFUSED(koopspec_accumulator_create(ORDER, 1, KOOPSPEC_REAL, NULL), "created");
  REFUSED(koopspec_accumulator_update(accumulator, infinite, 2), "accumulator");
  REFUSED(koopspec_filter_create(&swapped, 1, 9, 1, KOOPSPEC_REAL, KOOPSPEC_HANN, &filter), "0.3");
  REFUSED(koopspec_filter_create(&swapped, 1, 9, 1, KOOPSPEC_REAL, 9, &filter), "window=9");
  REFUSED(koopspec_filter_create(NULL, 0, 9, 1, KOOPSPEC_REAL, KOOPSPEC_HANN, &filter), "band");
  koopspec_filter_destroy(filter);

  accumulator = filled(wave(), LENGTH);
  REFUSED(koopspec_accumulator_update(accumulator, wave(), 3), "length=3");
  REFUSED(koopspec_accumulator_update(accumulator, NULL, 2), "samples");
  REFUSED(koopspec_accumulator_update(accumulator, infinite, 2), "inf");
  REFUSED(koopspec_accumulator_moments(accumulator, 0, moments, MOMENTS - 1), "needs 82");
  OK(koopspec_accumulator_update(accumulator, NULL, 0));
  check_is_wave(accumulator, STEPS);
  koopspec_accumulator_destroy(accumulator);
}

int main(void) {
  joins_and_checkpoints();
  finds_a_signed_frequency();
  analyses_with_options();
  takes_known_frequencies_and_weights();
  keeps_one_sign_of_a_complex_wave();
  refuses_bad_arguments();
  return EXIT_SUCCESS;
}
