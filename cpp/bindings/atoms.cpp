#include "koopspec/atoms.hpp"

#include "common.hpp"

namespace koopspec::bindings {
namespace {

py::dict find(const SampleView& moments, double samples, double false_alarm, bool centered,
              const Array<double>& pairs) {
  const AtomOptions options{samples, false_alarm, centered,
                            std::vector<double>(pairs.data(), pairs.data() + pairs.size())};
  const Execution execution = interruptible();
  AtomicDecomposition found = without_gil([&] { return find_atoms(moments, options, execution); });
  const auto column = [&](double Atom::* field) {
    std::vector<double> values;
    values.reserve(found.atoms.size());
    for (const Atom& atom : found.atoms) values.push_back(atom.*field);
    return to_array(std::move(values));
  };
  return py::dict(
      "theta"_a = column(&Atom::frequency), "weight"_a = column(&Atom::weight),
      "theta_std"_a = column(&Atom::frequency_std), "weight_std"_a = column(&Atom::weight_std),
      "p_value"_a = column(&Atom::p_value), "residual"_a = to_array(std::move(found.residual)),
      "pairs"_a = to_array(std::move(found.pairs)), "is_complete"_a = found.is_complete);
}

}  // namespace

void bind_atoms(py::module_& module) {
  module.def("find", &find, "moments"_a, "samples"_a, "false_alarm"_a, "centered"_a, "pairs"_a);
}

}  // namespace koopspec::bindings
