#include "koopspec/modes.hpp"

#include <algorithm>
#include <string>
#include <vector>

#include "c_api/support.hpp"

using koopspec::Complex;
using koopspec::Field;
using koopspec::ModeAccumulator;
using namespace koopspec::c_api;

struct koopspec_mode_accumulator {
  ModeAccumulator value;
};

struct koopspec_modes {
  koopspec::Modes value;
  Field field;
};

namespace {

std::vector<double> copy_in(const double* values, std::size_t length, const char* name) {
  array(values, length, name);
  return {values, values + length};
}

}  // namespace

koopspec_status koopspec_mode_accumulator_create(const double* frequencies, size_t lines,
                                                 size_t channels, int64_t steps, double dt,
                                                 int field, koopspec_mode_accumulator** created) {
  return create(created, [&] {
    if (steps < 0) {
      throw std::invalid_argument("steps=" + std::to_string(steps) +
                                  " is negative; give the planned number of snapshots");
    }
    return koopspec_mode_accumulator{{copy_in(frequencies, lines, "frequencies"), channels,
                                      static_cast<std::uint64_t>(steps), dt, as_field(field)}};
  });
}

void koopspec_mode_accumulator_destroy(koopspec_mode_accumulator* accumulator) {
  delete accumulator;
}

koopspec_status koopspec_mode_accumulator_update(koopspec_mode_accumulator* accumulator,
                                                 const double* samples, size_t length) {
  return guarded([&] {
    ModeAccumulator& self = required(accumulator, "accumulator")->value;
    // Without channels the length cannot count the snapshots, so each call brings one.
    self.update(self.channels() == 0
                    ? koopspec::SampleView(samples, 1, length)
                    : as_snapshots(samples, length, self.channels(), self.field()));
  });
}

koopspec_status koopspec_mode_accumulator_update_at(koopspec_mode_accumulator* accumulator,
                                                    const double* times, size_t count,
                                                    const double* samples, size_t length) {
  return guarded([&] {
    ModeAccumulator& self = required(accumulator, "accumulator")->value;
    const koopspec::SampleView snapshots =
        self.channels() == 0 ? koopspec::SampleView(samples, count, length)
                             : as_snapshots(samples, length, self.channels(), self.field());
    self.update_at(times_of(times, count, snapshots), snapshots);
  });
}

koopspec_status koopspec_mode_accumulator_describe(const koopspec_mode_accumulator* accumulator,
                                                   size_t* lines, size_t* channels, int* field,
                                                   int64_t* count, int64_t* steps) {
  return guarded([&] {
    const ModeAccumulator& self = required(accumulator, "accumulator")->value;
    set_if_wanted(lines, self.frequencies().size());
    set_if_wanted(channels, self.channels());
    set_if_wanted(field, self.field() == Field::real ? KOOPSPEC_REAL : KOOPSPEC_COMPLEX);
    set_if_wanted(count, self.count());
    set_if_wanted(steps, self.steps());
  });
}

koopspec_status koopspec_mode_accumulator_cross_products(
    const koopspec_mode_accumulator* accumulator, double* products, size_t length, size_t* size) {
  return guarded([&] {
    const ModeAccumulator& self = required(accumulator, "accumulator")->value;
    *required(size, "size") = self.cross_products_size();
    if (length == 0) return;
    copy_out(self.cross_products().data(), *size, sizeof(double), products, length, "products");
  });
}

koopspec_status koopspec_mode_accumulator_save(const koopspec_mode_accumulator* accumulator,
                                               const char* path) {
  return guarded([&] { required(accumulator, "accumulator")->value.save(required(path, "path")); });
}

koopspec_status koopspec_mode_accumulator_load(const char* path,
                                               koopspec_mode_accumulator** created) {
  return create(created, [&] {
    return koopspec_mode_accumulator{ModeAccumulator::load(required(path, "path"))};
  });
}

koopspec_status koopspec_mode_accumulator_to_bytes(const koopspec_mode_accumulator* accumulator,
                                                   void* bytes, size_t length, size_t* size) {
  return guarded([&] {
    copy_checkpoint(required(accumulator, "accumulator")->value.to_bytes(), bytes, length, size);
  });
}

koopspec_status koopspec_mode_accumulator_from_bytes(const void* bytes, size_t length,
                                                     koopspec_mode_accumulator** created) {
  return create(created, [&] {
    const auto* first = static_cast<const char*>(array(bytes, length, "bytes"));
    return koopspec_mode_accumulator{ModeAccumulator::from_bytes({first, length})};
  });
}

koopspec_status koopspec_modes_create(const koopspec_mode_accumulator* accumulator,
                                      const double* total, size_t length,
                                      koopspec_modes** created) {
  return create(created, [&] {
    const ModeAccumulator& self = required(accumulator, "accumulator")->value;
    return koopspec_modes{
        length == 0 ? self.modes() : self.modes_from(copy_in(total, length, "total")),
        self.field()};
  });
}

koopspec_status koopspec_modes_create_at(const koopspec_mode_accumulator* accumulator,
                                         const double* frequencies, size_t lines,
                                         koopspec_modes** created) {
  return create(created, [&] {
    const ModeAccumulator& self = required(accumulator, "accumulator")->value;
    return koopspec_modes{self.modes_at(copy_in(frequencies, lines, "frequencies")), self.field()};
  });
}

void koopspec_modes_destroy(koopspec_modes* modes) { delete modes; }

koopspec_status koopspec_modes_frequencies(const koopspec_modes* modes, double* frequencies,
                                           int* at_limit, size_t length) {
  return guarded([&] {
    const koopspec::Modes& found = required(modes, "modes")->value;
    copy_out(found.frequency.data(), found.frequency.size(), sizeof(double), frequencies, length,
             "frequencies");
    if (at_limit != nullptr) std::copy(found.at_limit.begin(), found.at_limit.end(), at_limit);
  });
}

koopspec_status koopspec_modes_values(const koopspec_modes* modes, double* values, size_t length) {
  return guarded([&] {
    const std::vector<Complex>& mode = required(modes, "modes")->value.mode;
    if (mode.empty()) return;
    copy_out(mode.data(), 2 * mode.size(), sizeof(double), values, length, "values");
  });
}

koopspec_status koopspec_modes_mean(const koopspec_modes* modes, double* mean, size_t length) {
  return guarded([&] {
    std::vector<double> parts;
    for (const Complex value : required(modes, "modes")->value.mean) {
      parts.push_back(value.real());
      if (modes->field == Field::complex) parts.push_back(value.imag());
    }
    if (!parts.empty()) copy_out(parts.data(), parts.size(), sizeof(double), mean, length, "mean");
  });
}
