/* The C interface of release 0.1. This compiles and links only while every function keeps its
 * type, every struct its layout and every constant its value. Add to it; never change it. */
#include <koopspec/koopspec.h>

/* C99 has no static assertion, but it refuses an array of negative size. */
#define HOLDS(condition) extern char holds[(condition) ? 1 : -1]
#define DOUBLE_AT(type, member, index)                     \
  HOLDS(offsetof(type, member) == index * sizeof(double)); \
  double* type##_##member(type* value) { return &value->member; }

HOLDS(KOOPSPEC_OK == 0 && KOOPSPEC_INVALID_ARGUMENT == 1 && KOOPSPEC_OUT_OF_MEMORY == 2);
HOLDS(KOOPSPEC_FILE_ERROR == 3 && KOOPSPEC_FAILED == 4);
HOLDS(KOOPSPEC_REAL == 0 && KOOPSPEC_COMPLEX == 1);
HOLDS(KOOPSPEC_FEJER == 0 && KOOPSPEC_HANN == 1 && KOOPSPEC_BLACKMAN_HARRIS == 2);

HOLDS(sizeof(koopspec_atom) == 5 * sizeof(double));
DOUBLE_AT(koopspec_atom, frequency, 0)
DOUBLE_AT(koopspec_atom, weight, 1)
DOUBLE_AT(koopspec_atom, frequency_std, 2)
DOUBLE_AT(koopspec_atom, weight_std, 3)
DOUBLE_AT(koopspec_atom, p_value, 4)
HOLDS(sizeof(koopspec_band) == 2 * sizeof(double));
DOUBLE_AT(koopspec_band, low, 0)
DOUBLE_AT(koopspec_band, high, 1)

typedef koopspec_accumulator Accumulator;
typedef koopspec_spectrum Spectrum;
typedef koopspec_filter Filter;

#define RETURNS(result, name, ...) result (*released_##name)(__VA_ARGS__) = koopspec_##name
#define FUNCTION(name, ...) RETURNS(int, name, __VA_ARGS__)

koopspec_status* released_status = (int*)0;
RETURNS(const char*, last_error, void);

FUNCTION(accumulator_create, size_t, size_t, int, Accumulator**);
RETURNS(void, accumulator_destroy, Accumulator*);
FUNCTION(accumulator_update, Accumulator*, const double*, size_t);
FUNCTION(accumulator_end_trajectory, Accumulator*);
FUNCTION(accumulator_extend, Accumulator*, const Accumulator*);
FUNCTION(accumulator_merge, Accumulator*, const Accumulator*);
FUNCTION(accumulator_describe, const Accumulator*, size_t*, size_t*, int*, int64_t*);
FUNCTION(accumulator_moments, const Accumulator*, int, double*, size_t);
FUNCTION(accumulator_save, const Accumulator*, const char*);
FUNCTION(accumulator_load, const char*, Accumulator**);
FUNCTION(accumulator_to_bytes, const Accumulator*, void*, size_t, size_t*);
FUNCTION(accumulator_from_bytes, const void*, size_t, Accumulator**);

FUNCTION(spectrum_create, const Accumulator*, double, Spectrum**);
RETURNS(void, spectrum_destroy, Spectrum*);
FUNCTION(spectrum_describe, const Spectrum*, size_t*, double*, double*);
FUNCTION(spectrum_atoms, const Spectrum*, koopspec_atom*, size_t, size_t*);
FUNCTION(spectrum_density, const Spectrum*, const double*, double*, size_t);

FUNCTION(filter_create, const koopspec_band*, size_t, size_t, size_t, int, int, Filter**);
RETURNS(void, filter_destroy, Filter*);
FUNCTION(filter_process, Filter*, const double*, double*, size_t, size_t*);
FUNCTION(filter_reset, Filter*);

HOLDS(KOOPSPEC_NO_DETREND == -1 && KOOPSPEC_AUTOMATIC == -1);
HOLDS(KOOPSPEC_CONSTANT == 0 && KOOPSPEC_PERIODIC == 1 && KOOPSPEC_QUASI_PERIODIC == 2);
HOLDS(KOOPSPEC_MIXED == 3 && KOOPSPEC_CONTINUOUS == 4);

/* A struct is held to a copy of its released self, as its offsets differ between processors. */
#define SAME_SIZE(name) HOLDS(sizeof(koopspec_##name) == sizeof(struct name))
#define SAME(name, member)                                                   \
  HOLDS(offsetof(koopspec_##name, member) == offsetof(struct name, member)); \
  HOLDS(sizeof(&((koopspec_##name*)0)->member - &((struct name*)0)->member) > 0)

struct options {
  uint64_t size;
  double dt, false_alarm;
  int64_t order, detrend, onesided, threads;
};
SAME_SIZE(options);
SAME(options, size);
SAME(options, dt);
SAME(options, false_alarm);
SAME(options, order);
SAME(options, detrend);
SAME(options, onesided);
SAME(options, threads);

struct summary {
  double atomic_fraction, continuous_fraction, unresolved_fraction, variance, dt;
  int64_t samples;
  size_t order, channels, atom_count, peak_count, finding_count, frequency_count;
  int field, onesided;
};
SAME_SIZE(summary);
SAME(summary, atomic_fraction);
SAME(summary, continuous_fraction);
SAME(summary, unresolved_fraction);
SAME(summary, variance);
SAME(summary, dt);
SAME(summary, samples);
SAME(summary, order);
SAME(summary, channels);
SAME(summary, atom_count);
SAME(summary, peak_count);
SAME(summary, finding_count);
SAME(summary, frequency_count);
SAME(summary, field);
SAME(summary, onesided);

struct oscillation {
  double frequency, period, weight, amplitude, phase, eigenvalue[2], frequency_std, weight_std,
      p_value;
};
SAME_SIZE(oscillation);
SAME(oscillation, frequency);
SAME(oscillation, period);
SAME(oscillation, weight);
SAME(oscillation, amplitude);
SAME(oscillation, phase);
SAME(oscillation, eigenvalue);
SAME(oscillation, frequency_std);
SAME(oscillation, weight_std);
SAME(oscillation, p_value);

struct peak {
  double frequency, period, width, weight;
};
SAME_SIZE(peak);
SAME(peak, frequency);
SAME(peak, period);
SAME(peak, width);
SAME(peak, weight);

struct undetected {
  double frequency, amplitude, amplitude_std, amplitude_bound, p_value;
};
SAME_SIZE(undetected);
SAME(undetected, frequency);
SAME(undetected, amplitude);
SAME(undetected, amplitude_std);
SAME(undetected, amplitude_bound);
SAME(undetected, p_value);

typedef koopspec_mode_accumulator ModeAccumulator;
typedef koopspec_modes Modes;

FUNCTION(options_init, koopspec_options*, size_t);
FUNCTION(analyze, const double*, size_t, size_t, int, const koopspec_options*, Spectrum**);
FUNCTION(analyze_accumulator, const Accumulator*, const koopspec_options*, Spectrum**);
FUNCTION(analyze_with, const double*, size_t, size_t, int, const koopspec_options*, const double*,
         size_t, const double*, size_t, Spectrum**);
FUNCTION(spectrum_summary, const Spectrum*, koopspec_summary*);
FUNCTION(spectrum_oscillations, const Spectrum*, koopspec_oscillation*, size_t, size_t*);
FUNCTION(spectrum_modes, const Spectrum*, double*, size_t, size_t*);
FUNCTION(spectrum_peaks, const Spectrum*, koopspec_peak*, size_t, size_t*);
FUNCTION(spectrum_undetected, const Spectrum*, koopspec_undetected*, size_t, size_t*);
FUNCTION(spectrum_regime, const Spectrum*, int*, size_t*);
FUNCTION(spectrum_basis, const Spectrum*, double*, double*, size_t);
FUNCTION(spectrum_combinations, const Spectrum*, int*, size_t);
FUNCTION(spectrum_predict, const Spectrum*, const double*, size_t, double*, size_t);
FUNCTION(spectrum_mean, const Spectrum*, double*, size_t);
FUNCTION(spectrum_frequencies, const Spectrum*, double*, size_t);
FUNCTION(spectrum_psd, const Spectrum*, const double*, double*, size_t);
FUNCTION(spectrum_psd_interval, const Spectrum*, const double*, double, double*, double*, size_t);
FUNCTION(spectrum_cdf, const Spectrum*, const double*, double*, size_t);
FUNCTION(spectrum_finding, const Spectrum*, size_t, const char**, const char**);
FUNCTION(spectrum_save, const Spectrum*, const char*);
FUNCTION(spectrum_load, const char*, Spectrum**);
FUNCTION(mode_accumulator_create, const double*, size_t, size_t, int64_t, double, int,
         ModeAccumulator**);
RETURNS(void, mode_accumulator_destroy, ModeAccumulator*);
FUNCTION(mode_accumulator_update, ModeAccumulator*, const double*, size_t);
FUNCTION(mode_accumulator_describe, const ModeAccumulator*, size_t*, size_t*, int*, int64_t*,
         int64_t*);
FUNCTION(mode_accumulator_cross_products, const ModeAccumulator*, double*, size_t, size_t*);
FUNCTION(mode_accumulator_save, const ModeAccumulator*, const char*);
FUNCTION(mode_accumulator_load, const char*, ModeAccumulator**);
FUNCTION(mode_accumulator_to_bytes, const ModeAccumulator*, void*, size_t, size_t*);
FUNCTION(mode_accumulator_from_bytes, const void*, size_t, ModeAccumulator**);
FUNCTION(modes_create, const ModeAccumulator*, const double*, size_t, Modes**);
FUNCTION(modes_create_at, const ModeAccumulator*, const double*, size_t, Modes**);
RETURNS(void, modes_destroy, Modes*);
FUNCTION(modes_frequencies, const Modes*, double*, int*, size_t);
FUNCTION(modes_values, const Modes*, double*, size_t);
FUNCTION(modes_mean, const Modes*, double*, size_t);
