#include "analysis/gap_correction.hpp"

#include <algorithm>
#include <utility>

#include "kernels/gap_panels.hpp"
#include "support/scalar.hpp"

namespace koopspec::detail {
namespace {

/// Works on a batch of terms at a time, which fill the lanes of one panel or of several.
class GapCorrection {
 public:
  GapCorrection(const Residual& residual, const Piece& piece)
      : record_(residual.record),
        piece_(piece),
        gaps_(piece.missing.size()),
        start_(record_.time(piece.from - piece.lead)),
        coarse_steps_(piece.missing.back() / fine_steps + 1),
        table_size_(2 * lanes_ * (coarse_steps_ + fine_steps)),
        weight_(gaps_) {
    for (std::size_t i = 0; i < gaps_; ++i) {
      weight_[i] = piece.holds(i) ? residual.taper[piece.from + piece.missing[i] - piece.lead] : 0;
    }
    basis_ = piece.room.reserve((chunk_gaps + gaps_) * row_size_);
    errors_ = basis_ + chunk_gaps * row_size_;
  }

  /// The group may wait for others to share its panel.
  void add(const LineGroup& group, SmallMatrix& jacobian) {
    if (terms_.size() + group.terms() > lanes_) flush();
    for (std::size_t k = 0; k < group.terms(); ++k) terms_.push_back({&group, &jacobian, k});
  }

  void flush() {
    const std::size_t panels = ceil_divide(terms_.size(), lanes_);
    tables_.assign(panels * table_size_, 0);
    for (std::size_t k = 0; k < terms_.size(); ++k) tabulate(k);
    for (std::size_t panel = 0; panel < panels; ++panel) {
      std::visit([&](const auto& filling) { find_errors(filling, panel); }, piece_.filling);
      for (std::size_t other = 0; other < panels; ++other) subtract_products(other, panel);
    }
    terms_.clear();
  }

 private:
  static constexpr std::size_t fine_steps = kernels::WaveTables::fine_steps;
  // So much of two panels stays in the first-level cache.
  static constexpr std::size_t chunk_gaps = 64;

  struct Term {
    const LineGroup* group;
    SmallMatrix* jacobian;
    std::size_t index;

    bool is_line() const { return index < group->lines.size(); }
    double theta() const { return group->theta[index]; }
  };

  std::size_t terms_in(std::size_t panel) const {
    return std::min(lanes_, terms_.size() - panel * lanes_);
  }

  const double* polynomial(const Term& term) const {
    return piece_.polynomials + (term.index - term.group->lines.size()) * piece_.pitch -
           piece_.lead;
  }

  /// Sets the real and the imaginary part in a lane.
  void put(double* lane, Complex value) const {
    lane[0] = value.real();
    lane[lanes_] = value.imag();
  }

  void tabulate(std::size_t k) {
    if (!terms_[k].is_line()) return;
    const double theta = terms_[k].theta();
    double* lane = &tables_[k / lanes_ * table_size_ + k % lanes_];
    const auto add_powers = [&](Complex value, Complex turn, std::size_t count) {
      for (; count > 0; --count, lane += 2 * lanes_)
        put(lane, std::exchange(value, times(value, turn)));
    };
    add_powers(unit_phase(theta * start_), unit_phase(theta * fine_steps), coarse_steps_);
    add_powers(1, unit_phase(theta), fine_steps);
  }

  kernels::WaveTables waves_of(std::size_t panel) const {
    const double* coarse = &tables_[panel * table_size_];
    return {coarse, coarse + 2 * lanes_ * coarse_steps_, start_, 1 / double(record_.count)};
  }

  /// b - F b for the terms of a panel.
  template <class Filling>
  void find_errors(const Filling& filling, std::size_t panel) {
    const Term* terms = &terms_[panel * lanes_];
    const std::vector<std::size_t>& missing = piece_.missing;
    const auto length = double(record_.count);
    std::vector<double> gains(lanes_);
    std::vector<double> delays(lanes_);
    for (std::size_t lane = 0; lane < terms_in(panel); ++lane) {
      if (!terms[lane].is_line()) continue;
      const auto [gain, delay] =
          filling.wave_response(filling.first_interior(), terms[lane].theta(), length);
      gains[lane] = gain.real();
      delays[lane] = delay.imag();
    }
    kernels_.filtered_waves(waves_of(panel), missing.data(), gains.data(), delays.data(), gaps_,
                            errors_);
    for (std::size_t lane = 0; lane < terms_in(panel); ++lane) {
      const Term& term = terms[lane];
      if (!term.is_line()) {
        for (std::size_t i = 0; i < gaps_; ++i) {
          put(errors_ + i * row_size_ + lane,
              filling.times_precision(missing[i], polynomial(term)));
        }
        continue;
      }
      const auto mend_edge = [&](std::size_t i) {
        const double time = start_ + double(missing[i]);
        const Complex wave = unit_phase(term.theta() * time);
        const auto [gain, delay] = filling.wave_response(missing[i], term.theta(), length);
        put(errors_ + i * row_size_ + lane, wave * gain);
        put(errors_ + i * row_size_ + 2 * lanes_ + lane, wave * (gain * (time / length) + delay));
      };
      std::size_t first = 0;
      for (; first < gaps_ && !filling.is_interior(missing[first]); ++first) mend_edge(first);
      for (std::size_t i = gaps_; i > first && !filling.is_interior(missing[i - 1]); --i)
        mend_edge(i - 1);
    }
    filling.solve_panel(errors_);
  }

  /// Sums w b for the terms of the panel `rows` times the errors, which are of the panel `columns`.
  void subtract_products(std::size_t rows, std::size_t columns) {
    const Term* row_terms = &terms_[rows * lanes_];
    const auto is_alone = [](const Term& term) { return term.group->terms() == 1; };
    const bool is_diagonal = std::all_of(terms_.begin(), terms_.end(), is_alone);
    const std::size_t sums_size = 16 * lanes_;
    std::vector<double> sums(lanes_ * sums_size);
    for (std::size_t first = 0; first < gaps_; first += chunk_gaps) {
      const std::size_t count = std::min(chunk_gaps, gaps_ - first);
      const std::size_t* at = &piece_.missing[first];
      const double* errors = errors_ + first * row_size_;
      kernels_.weighted_waves(waves_of(rows), at, &weight_[first], count, basis_);
      if (is_diagonal) kernels_.add_lane_products(basis_, errors, count, sums.data());
      for (std::size_t j = 0; j < terms_in(rows) && !is_diagonal; ++j) {
        for (std::size_t i = 0; i < count && !row_terms[j].is_line(); ++i) {
          basis_[i * row_size_ + j] = weight_[first + i] * polynomial(row_terms[j])[at[i]];
        }
        kernels_.add_spread_products(basis_ + j, errors, count, &sums[j * sums_size]);
      }
    }
    for (std::size_t j = 0; j < terms_in(rows); ++j) {
      for (std::size_t k = 0; k < terms_in(columns); ++k) {
        const Term& column = terms_[columns * lanes_ + k];
        if (row_terms[j].group != column.group) continue;
        subtract_blocks(row_terms[j], column, &sums[(is_diagonal ? 0 : j * sums_size) + k]);
      }
    }
  }

  /// `sums` is the lane with the 16 sums for this pair of terms.
  void subtract_blocks(const Term& row, const Term& column, const double* sums) const {
    const std::size_t terms = row.group->terms();
    for (std::size_t p = 0; p < 2; ++p) {
      for (std::size_t q = 0; q < 2; ++q) {
        const double* of_real = sums + (8 * p + 2 * q) * lanes_;
        const double* of_imaginary = of_real + 4 * lanes_;
        const Complex with_real(of_real[0], of_real[lanes_]);
        const Complex with_imaginary(-of_imaginary[lanes_], of_imaginary[0]);
        add_block(*row.jacobian, p * terms + row.index, q * terms + column.index,
                  with_imaginary - with_real, -with_real - with_imaginary, record_.is_complex);
      }
    }
  }

  const kernels::GapPanelKernels& kernels_ = kernels::gap_panels();
  const std::size_t lanes_ = kernels_.lanes;
  const std::size_t row_size_ = 4 * lanes_;
  const Record& record_;
  const Piece& piece_;
  std::size_t gaps_;
  double start_;
  std::size_t coarse_steps_;
  std::size_t table_size_;
  /// The taper at the gaps, and 0 in the margins.
  std::vector<double> weight_;
  std::vector<Term> terms_;
  std::vector<double> tables_;
  /// A chunk of one panel, and the whole of another.
  double* basis_;
  double* errors_;
};

}  // namespace

void subtract_gap_costs(const Residual& residual, const Piece& piece,
                        const std::vector<LineGroup*>& groups, std::vector<SmallMatrix>& jacobians,
                        const Worker& worker) {
  GapCorrection correction(residual, piece);
  // Lines on their own are cheapest in panels to themselves.
  for (const bool is_alone : {true, false}) {
    for (std::size_t g = 0; g < groups.size(); ++g) {
      if ((groups[g]->terms() == 1) != is_alone) continue;
      correction.add(*groups[g], jacobians[g]);
      worker.poll();
    }
  }
  correction.flush();
}

}  // namespace koopspec::detail
