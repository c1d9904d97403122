/* A run with adaptive steps from C: it is watched, resumed from a checkpoint, and stopped. */

#include <koopspec/koopspec.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static void require(int holds, int line) {
  if (holds) return;
  fprintf(stderr, "monitor.c:%d failed; last error: %s\n", line, koopspec_last_error());
  exit(EXIT_FAILURE);
}

#define REQUIRE(condition) require(condition, __LINE__)
#define OK(call) REQUIRE((call) == KOOPSPEC_OK)

static koopspec_monitor* through_bytes(koopspec_monitor* monitor) {
  size_t size = 0;
  OK(koopspec_monitor_to_bytes(monitor, NULL, 0, &size));
  char* bytes = malloc(size);
  OK(koopspec_monitor_to_bytes(monitor, bytes, size, &size));
  koopspec_monitor_destroy(monitor);
  REQUIRE(koopspec_monitor_from_bytes(bytes, size - 1, &monitor) == KOOPSPEC_INVALID_ARGUMENT);
  OK(koopspec_monitor_from_bytes(bytes, size, &monitor));
  free(bytes);
  return monitor;
}

int main(void) {
  const double pi = acos(-1.0), tolerance[2] = {0, INFINITY}, relative[2] = {0.001, 0};
  koopspec_monitor* monitor = NULL;
  koopspec_run_status status = {0};
  koopspec_average averages[2];
  double time = 0, values[2];
  OK(koopspec_monitor_create(2, 0, &monitor));
  for (int step = 0; !status.is_converged; ++step) {
    REQUIRE(step < 20000);
    time += 0.1 + 0.04 * sin(step);
    values[0] = 1.3 + exp(-time / 4) + 0.1 * cos(0.8 * pi * time);
    values[1] = sin(0.4 * pi * time);
    OK(koopspec_monitor_update(monitor, &time, 1, values, 2));
    OK(koopspec_monitor_status(monitor, tolerance, relative, 2, &status, averages));
    if (step == 200) monitor = through_bytes(monitor);
  }
  double low = 0, high = 0;
  OK(koopspec_average_interval(&averages[0], 0.95, &low, &high));
  REQUIRE(status.stage == KOOPSPEC_CONVERGED && status.time_needed == 0 && status.start > 10);
  REQUIRE(fabs(averages[0].value - 1.3) < 0.0013 && low < high && high - low < 0.0026);

  koopspec_spectrum* spectrum = NULL;
  OK(koopspec_monitor_analyze(monitor, NULL, &spectrum));
  OK(koopspec_spectrum_average(spectrum, averages, 2));
  REQUIRE(fabs(averages[0].value - 1.3) < 0.0013 && fabs(averages[1].value) < 0.001);
  koopspec_spectrum_destroy(spectrum);

  REQUIRE(koopspec_monitor_update(monitor, &time, 1, values, 1) == KOOPSPEC_INVALID_ARGUMENT);
  REQUIRE(koopspec_monitor_status(monitor, tolerance, NULL, 2, &status, NULL) != KOOPSPEC_OK);
  values[1] = NAN;
  OK(koopspec_monitor_update(monitor, &time, 1, values, 2));
  OK(koopspec_monitor_status(monitor, tolerance, relative, 2, &status, NULL));
  REQUIRE(status.has_blown_up && !status.is_converged && status.stop == time);
  koopspec_monitor_destroy(monitor);
  return EXIT_SUCCESS;
}
