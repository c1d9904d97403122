#include "detect/fringes.hpp"

#include <cmath>

#include "fit/grid_design.hpp"
#include "support/scalar.hpp"
#include "support/vectors.hpp"

namespace koopspec::detail {
namespace {

constexpr std::size_t most_moved = 3;
// Log odds of this mean lie below 15, for a false-alarm rate of 3e-7, with a chance of 1e-9.
constexpr double decisive_log_odds = 100;

/// Whether the record is on a grid, and the band of one independent value holds several fringes.
bool has_fringes(const Design& design) {
  return design.noise_bandwidth * design.span > 4 &&
         dynamic_cast<const GridDesign*>(&design) != nullptr;
}

/// The sum of squares of the residual at the samples. It has no taper, since the ends of the
/// campaigns do most to tell the fringes apart.
double squares_left(const Fit& fit, const Model& model) {
  const Residual& residual = dynamic_cast<const GridDesign&>(fit.design()).residual;
  double squares = 0;
  residual.sweep(model, fit.noise(), {1, 1}, [&](const Piece& piece, auto, auto, const Worker&) {
    for (std::size_t part = 0; part < fit.record().parts(); ++part) {
      double* row = piece.rows + part * piece.pitch;
      for (auto [gap, end] = piece.held_gaps(); gap != end; ++gap) row[*gap - piece.lead] = 0;
      squares +=
          squared_modulus(fit.noise().gain(piece.channel)) * sum_of_squares(row, piece.steps);
    }
  });
  return squares;
}

struct Fringe {
  explicit Fringe(Fit fitted) : fit(std::move(fitted)), left(squares_left(fit, fit.model())) {}

  Fit fit;
  double left;
};

/// The fit with line k on the next fringe, if there is one. Two campaigns a time T apart have
/// fringes 1 / T apart, and Design::span is then sqrt(3) T.
std::optional<Fringe> next_fringe(const Fit& fit, std::size_t k, int side) {
  const double spacing = std::sqrt(3.0) / fit.design().span;
  Model model = fit.model();
  Line& line = model.lines[k];
  line.theta += side * spacing;
  if (std::abs(line.theta) > 0.5 - spacing || line.theta * fit.theta(k) <= 0) return std::nullopt;
  // The phases at the campaigns stay if that midway between them turns by half a cycle.
  for (Complex& amplitude : line.amplitudes) amplitude = -amplitude;
  Fit moved = fit.refitted(std::move(model), trial_steps);
  if (moved.lines() != fit.lines() || std::abs(moved.theta(k) - fit.theta(k)) < spacing / 2)
    return std::nullopt;
  return Fringe(std::move(moved));
}

/// The free lines from `first` on, heaviest first.
std::vector<std::size_t> free_lines(const Fit& fit, std::size_t first) {
  const auto is_free = [&](auto k) {
    return k >= first && !fit.line(k).is_held() && !fit.is_fixed(k);
  };
  return fit.heaviest_where(is_free, most_moved);
}

}  // namespace

Fit on_best_fringes(Fit fit, std::size_t first) {
  if (!has_fringes(fit.design())) return fit;
  const int reach = int(fit.design().noise_bandwidth * fit.design().span);
  Fringe best(fit.refined(trial_steps));
  for (const std::size_t k : free_lines(best.fit, first)) {
    for (const int side : {1, -1}) {
      int hops = 0;
      for (; hops < reach; ++hops) {
        std::optional<Fringe> next = next_fringe(best.fit, k, side);
        if (!next || !(next->left < best.left)) break;
        best = std::move(*next);
      }
      if (hops > 0) break;
    }
  }
  return std::move(best.fit);
}

std::optional<Finding> find_rival_fringe(const Fit& fit, double false_alarm) {
  if (!has_fringes(fit.design())) return std::nullopt;
  const std::vector<std::size_t> lines = free_lines(fit, 1);
  if (lines.empty()) return std::nullopt;
  const std::size_t k = lines.front();
  // Two campaigns that last L, and are T apart, lose (pi L / T)^2 / 3 of the height on the next
  // fringe. The log odds have that mean, and twice that variance.
  const double height = fit.precision(k).height / fit.line(k).evidence.level;
  const double apart = fit.design().noise_bandwidth * fit.design().span;
  if (height * squared_modulus(pi / (2 * apart)) > decisive_log_odds) return std::nullopt;
  const Fringe own(fit);
  std::optional<Fringe> rival;
  for (const int side : {1, -1}) {
    std::optional<Fringe> next = next_fringe(fit, k, side);
    if (next && (!rival || next->left < rival->left)) rival = std::move(next);
  }
  if (!rival) return std::nullopt;
  // The line's height over the level is the log likelihood that it gains, which gives the unit.
  Model without = fit.model();
  for (Complex& amplitude : without.lines[k].amplitudes) amplitude = 0;
  const double share = (rival->left - own.left) / (squares_left(fit, without) - own.left);
  const double log_odds = share * height;
  if (log_odds > -std::log(false_alarm)) return std::nullopt;
  return Finding(finding::rival_frequency,
                 Numbers{fit.theta(k), std::abs(rival->fit.theta(k) - fit.theta(k))});
}

}  // namespace koopspec::detail
