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
