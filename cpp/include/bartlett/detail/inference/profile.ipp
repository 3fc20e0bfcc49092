#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/inference/profile.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

inline constexpr double kRuledOut = 1e12;  // the statistic of a value that the model cannot take

// Below, `excess` is a function of the distance from the estimate: −1 there, and 0 at a limit.

inline double crossing(const ScalarFunction& excess, Sample inside, Sample outside) {
  return find_root(excess, outside, inside, 1e-11 * outside.x);
}

inline double only_crossing(const ScalarFunction& excess, double guess) {
  Sample inside{0, -1};
  Sample outside{guess, excess(guess)};
  while (outside.value < 0) {
    const bool levelled_off =
        outside.value > -0.999 && std::abs(outside.value - inside.value) < 1e-10;
    if (levelled_off || outside.x > 1e15 * guess) return kInfinity;
    inside = outside;
    outside = {2 * inside.x, excess(2 * inside.x)};
  }
  return crossing(excess, inside, outside);
}

// The factor grows away from the estimate, so the corrected statistic can rise and fall again. This
// walks out in steps that are small beside the plain limit, and looks closely at each peak.
inline double first_crossing(const ScalarFunction& excess, double plain) {
  constexpr double kFarthest = 200;
  Sample before{0, kInfinity};
  Sample last{0, -1};
  double distance = 0.5 * plain;
  while (distance < kFarthest * plain && (distance < 4 * plain || last.value > -0.9)) {
    const Sample next{distance, excess(distance)};
    if (next.value >= 0) return crossing(excess, last, next);
    if (before.value < last.value && last.value > next.value) {
      const Sample peak = find_peak(excess, before.x, last, next.x, 1e-4 * plain, 0);
      if (peak.value >= 0) return crossing(excess, before, peak);
    }
    before = std::exchange(last, next);
    distance += std::max(0.17 * plain, 0.1 * distance);
  }
  return kInfinity;
}

// Aliased columns stay out, as they do for the estimate itself.
BARTLETT_FUNCTION Profile::Profile(const Fitted& fitted, Index column)
    : estimate(fitted.fit.coef[column]),
      se_(std::sqrt(fitted.fit.cov(column, column))),
      hypothesis_(fitted.solved, fitted.solved.solution.unaliased(), all_zero({column})) {}

BARTLETT_FUNCTION bool Profile::informative() const {
  return hypothesis_.df() > 0 && !std::isnan(estimate);
}

BARTLETT_FUNCTION double Profile::unit() const {
  const Frame& frame = hypothesis_.frame();
  const Index last = frame.basis.size() - 1;
  if (hypothesis_.df() == 0) return 1;
  const double spread = frame.basis.stretch(last) / Cholesky(frame.metric).pivot(last);
  return 2 * spread * std::min(std::sqrt(hypothesis_.problem.survey.units), 2.0);
}

BARTLETT_FUNCTION Profile::Height Profile::at(double value, bool correct) {
  if (hypothesis_.df() == 0) return {0, 1};
  if (const auto found = known_.find({value, correct}); found != known_.end()) return found->second;
  const FitPoint null = hypothesis_.null_fit_at(value);
  // Rounding defeats the barrier in the last sliver before the range runs out.
  if (null.outcome == Outcome::infeasible || (null.boundary && !null.converged()))
    return {kRuledOut, 1};
  const Comparison result = hypothesis_.compare(null, correct ? Wanted::factor : Wanted::lr);
  touched_boundary = touched_boundary || result.boundary;
  if (result.over_limit)
    throw WorkLimitError("the matched sets are past the work limit for the factor");
  if (std::isnan(result.lr)) throw ConvergenceError("the likelihood has more than one maximum");
  return known_[{value, correct}] = {result.lr, correct ? result.factor : 1};
}

BARTLETT_FUNCTION double Profile::statistic(double value, bool correct) {
  const auto [lr, factor] = at(value, correct);
  if (factor <= 0) return kRuledOut;  // the statistic passed through infinity on the way here
  return std::isfinite(factor) ? lr / factor : 0;
}

BARTLETT_FUNCTION double Profile::origin(double cutoff) {
  if (std::isfinite(estimate)) return estimate;
  double value = 0;
  double step = std::copysign(unit(), estimate);
  for (int i = 0; i < 200 && at(value, false).lr >= 0.01 * cutoff; ++i) {
    value += step;
    step *= 1.3;
  }
  return value;
}

BARTLETT_FUNCTION double Profile::limit(double side, double cutoff, bool correct) {
  if (!informative() || estimate == side * kInfinity) return side * kInfinity;
  try {
    const double from = origin(cutoff);
    const auto excess = [&](bool corrected) {
      return [&, corrected](double distance) {
        return std::sqrt(statistic(from + (side * distance), corrected) / cutoff) - 1;
      };
    };
    const double step = se_ > 0 && se_ < kInfinity ? se_ : unit();
    double distance = only_crossing(excess(false), std::sqrt(cutoff) * step);
    if (correct && distance > 0 && distance < kInfinity)
      distance = first_crossing(excess(true), distance);
    return from + (side * distance);
  } catch (const ConvergenceError&) {
    lost = true;
    return side * kInfinity;
  }
}

}  // namespace bartlett::detail
