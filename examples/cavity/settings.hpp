#pragma once

#include <algorithm>
#include <charconv>
#include <cstdio>
#include <iterator>
#include <optional>
#include <stdexcept>
#include <string>

namespace cavity {

constexpr double sample_period = 0.5;

struct Settings {
  int reynolds = 13000;
  int modes = 60;
  int steps = 50;
  int transient = 3000;
  int duration = 2000;
  int order = 1000;
  int snapshots = 400;
  int lines = 3;
  int store = 0;
  std::string output = "cavity";
};

struct Option {
  const char* flag;
  int Settings::* field;
  int least, most;
  const char* meaning;
};

constexpr Option options[] = {
    {"--reynolds", &Settings::reynolds, 1, 1000000, "Reynolds number, 2 / viscosity"},
    {"--modes", &Settings::modes, 2, 512, "polynomials in each direction"},
    {"--steps", &Settings::steps, 1, 100000, "time steps per sample, which is 0.5 time units"},
    {"--transient", &Settings::transient, 0, 1000000000, "time units to discard"},
    {"--duration", &Settings::duration, 1, 1000000000, "time units to record after that"},
    {"--order", &Settings::order, 1, 1000000, "highest moment"},
    {"--snapshots", &Settings::snapshots, 0, 1000000000, "further samples, for the Koopman modes"},
    {"--lines", &Settings::lines, 1, 100, "modes to find, at the heaviest atoms"},
    {"--store", &Settings::store, 0, 1, "1 also keeps those snapshots, in NAME.snapshots"},
};

inline void print_help() {
  const Settings defaults;
  std::printf("Solves the lid-driven cavity for its Koopman eigenvalues and modes.\n\n");
  for (const Option& option : options) {
    std::printf("  %-12s %-7d %s\n", option.flag, defaults.*option.field, option.meaning);
  }
  std::printf("  %-12s %-7s writes NAME.ksp and NAME.vtk, and resumes from NAME.restart\n",
              "--output", defaults.output.c_str());
}

inline int read_value(const Option& option, const std::string& text) {
  int value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || *end != '\0' || value < option.least || value > option.most) {
    throw std::invalid_argument(option.flag + (" " + text) + " is not a whole number from " +
                                std::to_string(option.least) + " to " +
                                std::to_string(option.most));
  }
  return value;
}

/// Nothing if the user asked only for help.
inline std::optional<Settings> read_settings(int argc, char** argv) {
  Settings settings;
  for (int i = 1; i < argc; i += 2) {
    const std::string flag = argv[i];
    if (flag == "--help" || flag == "-h") {
      print_help();
      return std::nullopt;
    }
    const Option* option = std::find_if(std::begin(options), std::end(options),
                                        [&](const Option& known) { return flag == known.flag; });
    const bool numeric = option != std::end(options);
    if (!numeric && flag != "--output")
      throw std::invalid_argument(flag + " is unknown; see --help");
    if (i + 1 == argc) throw std::invalid_argument(flag + " needs a value");
    if (numeric) {
      settings.*option->field = read_value(*option, argv[i + 1]);
    } else {
      settings.output = argv[i + 1];
    }
  }
  if (settings.duration < settings.order) {
    throw std::invalid_argument("--duration " + std::to_string(settings.duration) +
                                " is too short for --order " + std::to_string(settings.order) +
                                "; record at least as many time units as the order");
  }
  if (settings.snapshots > 0 && settings.snapshots < 4 * settings.lines) {
    throw std::invalid_argument("--snapshots " + std::to_string(settings.snapshots) +
                                " is too few for --lines " + std::to_string(settings.lines) +
                                "; take at least four for each line, or 0 for no modes");
  }
  return settings;
}

}  // namespace cavity
