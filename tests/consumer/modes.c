/* The streamed modes from C: two halves of a domain, and an empty part, through a checkpoint. */

#include <koopspec/koopspec.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void require(int holds, int line) {
  if (holds) return;
  fprintf(stderr, "modes.c:%d failed; last error: %s\n", line, koopspec_last_error());
  exit(EXIT_FAILURE);
}

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == KOOPSPEC_OK)

enum { PARTS = 3, STEPS = 100, PRODUCTS = 303 };

int main(void) {
  const double rough = -0.21, exact = -0.2, pi = acos(-1.0);
  const size_t channels[PARTS] = {1, 1, 0};
  koopspec_mode_accumulator* parts[PARTS];
  double total[PRODUCTS] = {0};
  for (int part = 0; part < PARTS; ++part) {
    koopspec_mode_accumulator* made;
    OK(koopspec_mode_accumulator_create(&rough, 1, channels[part], STEPS, 0.5, KOOPSPEC_COMPLEX,
                                        &made));
    for (int step = 0; step < STEPS; ++step) {
      const double angle = 2 * pi * exact * 0.5 * step + part;
      const double sample[2] = {3 + 2 * cos(angle), -1 + 2 * sin(angle)};
      OK(koopspec_mode_accumulator_update(made, sample, 2 * channels[part]));
    }
    REQUIRE(koopspec_mode_accumulator_update(made, total, 2 * channels[part]) ==
            KOOPSPEC_INVALID_ARGUMENT);
    REQUIRE(strstr(koopspec_last_error(), "planned steps=100") != NULL);

    char bytes[1000];
    size_t size;
    OK(koopspec_mode_accumulator_to_bytes(made, bytes, sizeof bytes, &size));
    koopspec_mode_accumulator_destroy(made);
    REQUIRE(koopspec_mode_accumulator_from_bytes(bytes, size - 1, &made) != KOOPSPEC_OK && !made);
    OK(koopspec_mode_accumulator_from_bytes(bytes, size, &parts[part]));

    double products[PRODUCTS];
    OK(koopspec_mode_accumulator_cross_products(parts[part], NULL, 0, &size));
    REQUIRE(size == PRODUCTS);
    OK(koopspec_mode_accumulator_cross_products(parts[part], products, PRODUCTS, &size));
    for (int i = 0; i < PRODUCTS; ++i) total[i] += products[i];
  }

  for (int part = 0; part < PARTS; ++part) {
    koopspec_modes* modes;
    double frequency, mode[2], mean[2];
    OK(koopspec_modes_create(parts[part], total, PRODUCTS, &modes));
    OK(koopspec_modes_frequencies(modes, &frequency, NULL, 1));
    OK(koopspec_modes_values(modes, mode, 2));
    OK(koopspec_modes_mean(modes, mean, 2));
    REQUIRE(fabs(frequency - exact) < 1e-10);
    if (channels[part] > 0) {
      REQUIRE(hypot(mode[0] - 2 * cos(part), mode[1] - 2 * sin(part)) < 1e-8);
      REQUIRE(hypot(mean[0] - 3, mean[1] + 1) < 1e-8);
      REQUIRE(koopspec_modes_values(modes, mode, 1) == KOOPSPEC_INVALID_ARGUMENT);
    }
    koopspec_modes_destroy(modes);
    koopspec_mode_accumulator_destroy(parts[part]);
  }
  return EXIT_SUCCESS;
}
