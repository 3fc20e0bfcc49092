#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/starts.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

inline constexpr double kRuledOut = 1e12;  // the statistic of a value that the model cannot take

// Below, `excess` is a function of the distance from the estimate: −1 there, 0 at a limit, and NaN
// where a fit fails. A search that cannot get round such failures gives NaN too.

inline double crossing(const ScalarFunction& excess, FunctionValue inside, FunctionValue outside) {
  bool failed = false;
  const auto checked = [&](double distance) {
    const double value = excess(distance);
    failed = failed || std::isnan(value);
    return failed ? 0 : value;
  };
  const double distance = find_root(checked, outside, inside, 1e-11 * outside.x);
  return failed ? kNaN : distance;
}

// Doubles the distance until the test rejects. It steps back from one that fails or goes much too
// far.
inline double only_crossing(const ScalarFunction& excess, double guess) {
  constexpr double kMuchTooFar = 10;
  FunctionValue inside{0, -1};
  double failed_at = kInfinity;
  double distance = guess;
  for (int step = 0; step < 150 && distance < 1e15 * guess; ++step) {
    const FunctionValue next{distance, excess(distance)};
    if (next.value < 0) {
      if (next.value > -0.999 && std::abs(next.value - inside.value) < 1e-10) return kInfinity;
      inside = next;
    } else if (std::isnan(next.value)) {
      failed_at = distance;
    } else if (inside.x > 0 || next.value < kMuchTooFar || distance < 1e-12 * guess) {
      return crossing(excess, inside, next);
    }
    if (inside.x > 0.999 * failed_at) break;
    distance = inside.x == 0 ? distance / 4 : std::min(2 * inside.x, (inside.x + failed_at) / 2);
  }
  return failed_at < kInfinity ? kNaN : kInfinity;
}

// The factor grows away from the estimate, so the corrected statistic can rise and fall again. This
// walks out in steps that are small beside the plain limit, and looks closely at each peak.
inline double first_crossing(const ScalarFunction& excess, double plain) {
  constexpr double kFarthest = 200;
  FunctionValue before{0, kInfinity};
  FunctionValue last{0, -1};
  double distance = 0.5 * plain;
  while (distance < kFarthest * plain && (distance < 4 * plain || last.value > -0.9)) {
    const FunctionValue next{distance, excess(distance)};
    if (std::isnan(next.value)) return kNaN;
    if (next.value >= 0) return crossing(excess, last, next);
    if (before.value < last.value && last.value > next.value) {
      const FunctionValue peak =
          golden_section_maximum(excess, before.x, last, next.x, 1e-4 * plain, 0);
      if (peak.value >= 0) return crossing(excess, before, peak);
    }
    before = std::exchange(last, next);
    distance += std::max(0.17 * plain, 0.1 * distance);
  }
  return kInfinity;
}

BARTLETT_FUNCTION double f_quantile(double level, double residual_df) {
  const auto excess = [&](double x) { return 1 - level - f_tail(x, 1, residual_df); };
  double high = 2 * std::pow(normal_quantile(level), 2);
  while (excess(high) < 0) high *= 2;
  return find_root(excess, {0, -level}, {high, excess(high)}, 1e-14 * high);
}

BARTLETT_FUNCTION double critical_value(const Fitted& fitted, double level) {
  const double z = normal_quantile(level);
  return fitted.scale.estimated() ? f_quantile(level, fitted.scale.df) : z * z;
}

// Aliased columns stay out, as they do for the estimate itself.
BARTLETT_FUNCTION Profile::Profile(const Fitted& fitted, Index column)
    : estimate(fitted.fit.coef[column]),
      se_(std::sqrt(fitted.variances[column])),
      dispersion_(fitted.scale.dispersion),
      hypothesis_(fitted, fitted.unaliased(), all_zero({column})) {}

BARTLETT_FUNCTION bool Profile::informative() const {
  return hypothesis_.df() > 0 && !std::isnan(estimate);
}

BARTLETT_FUNCTION double Profile::unit() const {
  const Frame& frame = hypothesis_.frame();
  const Index last = frame.basis.size() - 1;
  if (hypothesis_.df() == 0) return 1;
  const double spread =
      frame.basis.jacobian_diagonal(last) / BlockCholesky(frame.metric).pivot(last);
  return 2 * spread * std::min(std::sqrt(hypothesis_.problem.summary.units), 2.0);
}

BARTLETT_FUNCTION Profile::Height Profile::height(const FitPoint& null, bool correct) {
  // Rounding defeats the barrier in the last sliver before the range runs out.
  if (null.outcome == Outcome::infeasible || (null.boundary && !null.converged()))
    return {kRuledOut, 1};
  const Comparison result =
      hypothesis_.compare(null, correct ? Statistics::factor : Statistics::lr);
  touched_boundary = touched_boundary || result.boundary;
  if (result.no_factor == NoFactor::over_limit)
    throw WorkLimitError("the matched sets are past the work limit for the factor");
  // A null that beats the fit is inside any interval.
  const bool better = std::isnan(result.lr) || result.full_was_lower;
  beat_the_fit = beat_the_fit || better;
  return {better ? 0 : result.lr / dispersion_, correct ? result.factor : 1};
}

BARTLETT_FUNCTION Profile::Height Profile::at(double value, bool correct) {
  return hypothesis_.df() == 0 ? Height{0, 1} : height(hypothesis_.null_fit_at(value), correct);
}

BARTLETT_FUNCTION Profile::Height Profile::along_ridges(double value, bool correct) {
  if (hypothesis_.df() == 0) return {0, 1};
  const auto found = known_.find({value, correct});
  if (found != known_.end()) return found->second;
  return known_[{value, correct}] = height(hypothesis_.local_null_fit_at(value, ridges_), correct);
}

BARTLETT_FUNCTION double Profile::statistic(double value, bool correct) try {
  const auto [lr, factor] = at(value, correct);
  return factor > 0 && factor < kInfinity ? lr / factor : kNaN;
} catch (const ConvergenceError&) {
  return kNaN;
}

BARTLETT_FUNCTION double Profile::origin(double cutoff) {
  if (std::isfinite(estimate)) return estimate;
  double value = 0;
  double step = std::copysign(unit(), estimate);
  for (int i = 0; i < 200; ++i) {
    const FitPoint null = hypothesis_.local_null_fit_at(value, {});
    if (reached_supremum(null.outcome) && height(null, false).lr < 0.01 * cutoff) break;
    value += step;
    step *= 1.3;
  }
  return value;
}

BARTLETT_FUNCTION Profile::Limit Profile::follow(double side, double cutoff, bool correct) {
  Limit out{side * kInfinity};
  if (!informative() || estimate == out.value) return out;
  if (std::isnan(origin_)) origin_ = origin(cutoff);
  double nearest_outside = kInfinity;
  const auto excess = [&](bool corrected) {
    nearest_outside = kInfinity;
    return [&, corrected](double distance) {
      double result = kNaN;
      try {
        const auto [lr, factor] = along_ridges(origin_ + (side * distance), corrected);
        out.passed_no_test = out.passed_no_test || !std::isfinite(factor);
        result = std::isfinite(factor) ? std::sqrt(lr / factor / cutoff) - 1 : -1;
        if (factor <= 0) result = std::sqrt(kRuledOut);  // the statistic passed through infinity
      } catch (const ConvergenceError&) {
        result = kNaN;
      }
      if (std::isnan(result) || result >= 0) nearest_outside = std::min(nearest_outside, distance);
      return result;
    };
  };
  const double step = se_ > 0 && se_ < kInfinity ? se_ : unit();
  double distance = only_crossing(excess(false), std::sqrt(cutoff) * step);
  if (correct && distance > 0 && distance < kInfinity)
    distance = first_crossing(excess(true), distance);
  out.lost = std::isnan(distance);
  if (!out.lost) out.value = origin_ + (side * distance);
  out.outside = origin_ + (side * nearest_outside);
  return out;
}

// Newton's method on √LR, whose slope is the null's score and whose bend follows from √LR = 0 at
// the estimate. The factor's slope is a secant's.
BARTLETT_FUNCTION std::optional<Profile::Limit> Profile::regular_limit(double side, double cutoff,
                                                                       bool correct) try {
  constexpr double kNearlyQuadratic = 0.1;
  constexpr double kNearlyOne = 0.15;
  const Problem& problem = hypothesis_.problem;
  if (!informative() || !problem.concave_and_unbounded() || !std::isfinite(estimate + se_) ||
      !hypothesis_.full.converged() ||
      hypothesis_.full.columns() != hypothesis_.frame().basis.columns)
    return std::nullopt;
  FitPoint null = hypothesis_.full;
  const Index last = null.size() - 1;
  double distance = std::sqrt(cutoff) * se_;
  FunctionValue target_before{kNaN, kNaN};
  for (int step = 0; step < 6; ++step) {
    null = local_fit_holding(problem, null, VectorXd::Constant(1, estimate + (side * distance)));
    if (!null.converged()) break;
    const auto [lr, factor] = height(null, correct);
    const double root = std::sqrt(lr);
    const bool regular = std::abs((root * se_ / distance) - 1) < kNearlyQuadratic &&
                         std::abs(factor - 1) < kNearlyOne;
    if (!regular) break;
    const double slope = std::abs(null.score[last]) / null.frame.basis.jacobian_diagonal(last) *
                         precision(problem, null) / dispersion_ / root;
    const double bend = ((slope * distance) - root) / (distance * distance);
    const double target = std::sqrt(cutoff * factor);
    const double drift =
        step == 0 ? 0 : (target - target_before.value) / (distance - target_before.x);
    if (std::abs(drift) > kNearlyQuadratic * slope) break;
    double change = (target - root) / (slope - drift);
    change -= bend * change * change / slope;
    target_before = {distance, target};
    distance += change;
    if (std::abs(change) <= (step == 0 && correct ? 1e-10 : 1e-6) * distance)
      return Limit{estimate + (side * distance)};
  }
  return std::nullopt;
} catch (const ConvergenceError&) {
  return std::nullopt;
}

BARTLETT_FUNCTION bool Profile::finds_higher_ridge(double value, Limit& limit) {
  const FitPoint local = hypothesis_.local_null_fit_at(value, ridges_);
  FitPoint searched = hypothesis_.null_fit_at(value);
  limit.several_maxima = searched.several_maxima || searched.rises_further;
  if (!reached_supremum(searched.outcome)) return false;
  if (reached_supremum(local.outcome)) {
    const double gain =
        profile_loglik(hypothesis_.problem, searched) - profile_loglik(hypothesis_.problem, local);
    if (gain < -1e-7) limit.several_maxima = true;
    if (gain < 1e-7) return false;
  }
  ridges_.push_back(std::move(searched));
  known_.clear();
  return true;
}

// A higher maximum could only lower LR, so a value that the known ridges put inside the interval is
// inside it. The search is therefore needed only at the nearest value that they put outside.
BARTLETT_FUNCTION Profile::Limit Profile::limit(double side, double cutoff, bool correct) {
  constexpr int kMostRidges = 10;
  for (int round = 0; round < kMostRidges; ++round) {
    Limit found = follow(side, cutoff, correct);
    if (hypothesis_.problem.concave() || !std::isfinite(found.outside)) return found;
    if (finds_higher_ridge(found.outside, found)) continue;
    // The true profile is continuous, so a jump at the limit is from one maximum to another.
    if (const auto there = known_.find({found.outside, correct}); there != known_.end()) {
      const auto [lr, factor] = there->second;
      if (lr < kRuledOut && lr / factor > 1.01 * cutoff && !found.passed_no_test)
        found.several_maxima = true;
    }
    return found;
  }
  return {side * kInfinity, true};
}

}  // namespace bartlett::detail
