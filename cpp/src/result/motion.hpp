#pragma once

// What the atoms of a verdict say about the motion: its basic frequencies, its kind and its future.

#include <cstddef>
#include <vector>

#include "koopspec/spectrum.hpp"
#include "model/frequency_lattice.hpp"
#include "result/verdict.hpp"

namespace koopspec::detail {

/// The table of a lattice whose lines are those of a verdict.
BasisTable basis_table(const FrequencyLattice& lattice);

BasisTable find_basis(const Verdict& verdict);

/// The number of basic frequencies whose lines hold more than `negligible` of the variance.
std::size_t notable_rank(const Verdict& verdict, const BasisTable& basis, double negligible);

/// `verdict.atomic_fraction` must be known.
Regime regime_of(const Verdict& verdict, std::size_t rank);

/// As Spectrum::predict.
std::vector<Complex> prediction(const Verdict& verdict, const double* times, std::size_t count,
                                double dt);

}  // namespace koopspec::detail
