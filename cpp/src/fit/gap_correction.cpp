#include "fit/gap_correction.hpp"

#include <algorithm>
#include <utility>

#include "kernels/gap_panels.hpp"
#include "support/ranges.hpp"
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
        weight_(gaps_),
        basis_(chunk_gaps * row_size_) {
    for (std::size_t i = 0; i < gaps_; ++i) {
      weight_[i] = piece.holds(i) ? residual.taper[piece.from + piece.missing[i] - piece.lead] : 0;
    }
  }

  /// The group may wait for others to share its panel.
  void add(const LineGroup& group, SmallMatrix& jacobian) {
    if (terms_.size() + group.terms() > lanes_) flush();
    for (std::size_t k = 0; k < group.terms(); ++k) terms_.push_back({&group, &jacobian, k});
  }

  void flush() {
    const std::size_t panels = ceil_divide(terms_.size(), lanes_);
    const auto is_alone = [](const Term& term) { return term.group->terms() == 1; };
    is_diagonal_ = all_of(terms_, is_alone);
    std::fill_n(tables_.reserve(panels * table_size_), panels * table_size_, 0);
    for (std::size_t k = 0; k < terms_.size(); ++k) tabulate(k);
    for (std::size_t panel = 0; panel < panels; ++panel) {
      std::fill_n(sums_.reserve(terms_.size() * sums_size_), terms_.size() * sums_size_, 0);
      std::visit([&](const auto& filling) { sum_products(filling, panel); }, piece_.filling);
      subtract_sums(panel);
    }
    terms_.clear();
  }

 private:
  static constexpr std::size_t fine_steps = kernels::WaveTables::fine_steps;
  // So much of two panels stays in the first-level cache.
  static constexpr std::size_t chunk_gaps = 64;
  // Most runs of random gaps then fit one chunk.
  static constexpr std::size_t least_run = 48;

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

  /// Sums w b for all terms times b - F b for those of a panel, in runs of gaps that are filled
  /// apart from the rest.
  template <class Filling>
  void sum_products(const Filling& filling, std::size_t panel) {
    std::vector<double> gains(lanes_);
    std::vector<double> delays(lanes_);
    for (std::size_t lane = 0; lane < terms_in(panel); ++lane) {
      const Term& term = terms_[panel * lanes_ + lane];
      if (!term.is_line()) continue;
      const auto [gain, delay] =
          filling.wave_response(filling.first_interior(), term.theta(), double(record_.count));
      gains[lane] = gain.real();
      delays[lane] = delay.imag();
    }
    for (std::size_t first = 0, end = 0; first < gaps_; first = end) {
      end = std::min(first + least_run, gaps_);
      while (end < gaps_ && !filling.splits_at(end)) ++end;
      double* errors = piece_.room.reserve(std::max(end - first, chunk_gaps) * row_size_);
      kernels_.filtered_waves(waves_of(panel), &piece_.missing[first], gains.data(), delays.data(),
                              end - first, errors);
      mend_filtered_terms(filling, panel, first, end, errors);
      filling.solve_panel(first, end - first, errors);
      for (std::size_t from = first; from < end; from += chunk_gaps) {
        add_products(from, std::min(chunk_gaps, end - from), errors + (from - first) * row_size_);
      }
    }
  }

  /// Sets Q b where b is not a wave, or the gap is near an end. `rows` is for gap `first`.
  template <class Filling>
  void mend_filtered_terms(const Filling& filling, std::size_t panel, std::size_t first,
                           std::size_t end, double* rows) const {
    const std::vector<std::size_t>& missing = piece_.missing;
    const auto length = double(record_.count);
    for (std::size_t lane = 0; lane < terms_in(panel); ++lane) {
      const Term& term = terms_[panel * lanes_ + lane];
      const auto place = [&](std::size_t i) { return rows + (i - first) * row_size_ + lane; };
      if (!term.is_line()) {
        for (std::size_t i = first; i < end; ++i) {
          put(place(i), filling.times_precision(missing[i], polynomial(term)));
        }
        continue;
      }
      const auto mend_edge = [&](std::size_t i) {
        const double time = start_ + double(missing[i]);
        const Complex wave = unit_phase(term.theta() * time);
        const auto [gain, delay] = filling.wave_response(missing[i], term.theta(), length);
        put(place(i), wave * gain);
        put(place(i) + 2 * lanes_, wave * (gain * (time / length) + delay));
      };
      std::size_t inner = first;
      for (; inner < end && !filling.is_interior(missing[inner]); ++inner) mend_edge(inner);
      for (std::size_t i = end; i > inner && !filling.is_interior(missing[i - 1]); --i)
        mend_edge(i - 1);
    }
  }

  /// For a chunk of gaps from `first` on, where the errors are `errors`.
  void add_products(std::size_t first, std::size_t count, const double* errors) {
    const std::size_t* at = &piece_.missing[first];
    double* basis = basis_.data();
    for (std::size_t k = 0; k < terms_.size(); ++k) {
      const std::size_t lane = k % lanes_;
      if (lane == 0)
        kernels_.weighted_waves(waves_of(k / lanes_), at, &weight_[first], count, basis);
      if (is_diagonal_) return kernels_.add_lane_products(basis, errors, count, sums_.data());
      for (std::size_t i = 0; i < count && !terms_[k].is_line(); ++i) {
        basis[i * row_size_ + lane] = weight_[first + i] * polynomial(terms_[k])[at[i]];
      }
      kernels_.add_spread_products(basis + lane, errors, count, &sums_[k * sums_size_]);
    }
  }

  void subtract_sums(std::size_t panel) const {
    for (std::size_t j = 0; j < terms_.size(); ++j) {
      for (std::size_t k = 0; k < terms_in(panel); ++k) {
        const Term& column = terms_[panel * lanes_ + k];
        if (terms_[j].group != column.group) continue;
        subtract_blocks(terms_[j], column, &sums_[(is_diagonal_ ? 0 : j * sums_size_) + k]);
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
  const std::size_t sums_size_ = 16 * lanes_;
  const Record& record_;
  const Piece& piece_;
  std::size_t gaps_;
  double start_;
  std::size_t coarse_steps_;
  std::size_t table_size_;
  /// The taper at the gaps, and 0 in the margins.
  std::vector<double> weight_;
  std::vector<Term> terms_;
  Buffer<double> tables_;
  /// Whether each term is a group, so that there is one panel and only its lanes' own sums count.
  bool is_diagonal_ = false;
  /// Of each term with the lanes of one panel.
  Buffer<double> sums_;
  /// A chunk of a panel of w b.
  Buffer<double> basis_;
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
