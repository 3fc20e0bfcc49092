#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/starts.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

// The statistic given to a value at which no fit keeps every mean in range.
inline constexpr double kInfeasibleStatistic = 1e12;

// The next three functions find a root of `excess`, which is √(statistic / cutoff) − 1 as a
// function of the distance from the estimate. It is −1 at the estimate, 0 at a limit, and NaN where
// a fit fails. They return NaN if failed fits prevent the search, and infinity if there is no root.

inline double bracketed_root(const ScalarFunction& excess, FunctionValue inside,
                             FunctionValue outside) {
  bool failed = false;
  const auto checked = [&](double distance) {
    const double value = excess(distance);
    failed = failed || std::isnan(value);
    return failed ? 0 : value;
  };
  const double distance = find_root(checked, outside, inside, 1e-11 * outside.x);
  return failed ? kNaN : distance;
}

// For an increasing `excess`. Doubles the distance until the test rejects, and steps back if a fit
// fails or the first guess is far too large.
inline double monotone_root(const ScalarFunction& excess, double guess) {
  constexpr double kMaxExcess = 10;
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
    } else if (inside.x > 0 || next.value < kMaxExcess || distance < 1e-12 * guess) {
      return bracketed_root(excess, inside, next);
    }
    if (inside.x > 0.999 * failed_at) break;
    distance = inside.x == 0 ? distance / 4 : std::min(2 * inside.x, (inside.x + failed_at) / 2);
  }
  return failed_at < kInfinity ? kNaN : kInfinity;
}

// The factor grows away from the estimate, so the corrected statistic can rise and fall again. This
// takes steps that are small relative to `plain`, the distance to the uncorrected limit, and checks
// whether each local maximum reaches the cut-off.
inline double first_root(const ScalarFunction& excess, double plain) {
  constexpr double kMaxMultiple = 200;
  FunctionValue before{0, kInfinity};
  FunctionValue last{0, -1};
  double distance = 0.5 * plain;
  while (distance < kMaxMultiple * plain && (distance < 4 * plain || last.value > -0.9)) {
    const FunctionValue next{distance, excess(distance)};
    if (std::isnan(next.value)) return kNaN;
    if (next.value >= 0) return bracketed_root(excess, last, next);
    if (before.value < last.value && last.value > next.value) {
      const FunctionValue peak =
          golden_section_maximum(excess, before.x, last, next.x, 1e-4 * plain, 0);
      if (peak.value >= 0) return bracketed_root(excess, before, peak);
    }
    before = std::exchange(last, next);
    distance += std::max(0.17 * plain, 0.1 * distance);
  }
  return kInfinity;
}

BARTLETT_FUNCTION double critical_value(const Solution& fitted, double level) {
  const double z = normal_quantile(level);
  return fitted.scale.estimated() ? f_quantile(level, fitted.scale.df) : z * z;
}

// Aliased columns are left out, as they are for the estimate itself.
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

BARTLETT_FUNCTION Profile::Point Profile::compare_with_fit(const FitPoint& null, bool correct) {
  // Very near the last feasible value, rounding stops the barrier method from converging. Such a
  // value counts as infeasible.
  if (null.outcome == Outcome::infeasible || (null.boundary && !null.converged()))
    return {kInfeasibleStatistic, 1};
  const Comparison result =
      hypothesis_.compare(null, correct ? Statistics::factor : Statistics::lr);
  touched_boundary = touched_boundary || result.boundary;
  if (result.no_factor == NoFactor::over_limit)
    throw WorkLimitError("the matched sets are past the work limit for the factor");
  // If the null fits better than the full model, its value is inside the interval at every level.
  const bool better = std::isnan(result.lr) || result.full_was_lower;
  found_higher_maximum = found_higher_maximum || better;
  return {better ? 0 : result.lr / dispersion_, correct ? result.factor : 1};
}

BARTLETT_FUNCTION Profile::Point Profile::at(double value, bool correct) {
  return hypothesis_.df() == 0 ? Point{0, 1}
                               : compare_with_fit(hypothesis_.null_fit_at(value), correct);
}

BARTLETT_FUNCTION Profile::Point Profile::at_known_maxima(double value, bool correct) {
  if (hypothesis_.df() == 0) return {0, 1};
  const auto found = cache_.find({value, correct});
  if (found != cache_.end()) return found->second;
  return cache_[{value, correct}] =
             compare_with_fit(hypothesis_.local_null_fit_at(value, other_maxima_), correct);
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
    if (reached_supremum(null.outcome) && compare_with_fit(null, false).lr < 0.01 * cutoff) break;
    value += step;
    step *= 1.3;
  }
  return value;
}

BARTLETT_FUNCTION Profile::Limit Profile::local_limit(double side, double cutoff, bool correct) {
  Limit out{side * kInfinity};
  if (!informative() || estimate == out.value) return out;
  if (std::isnan(origin_)) origin_ = origin(cutoff);
  double nearest_outside = kInfinity;
  const auto excess = [&](bool corrected) {
    nearest_outside = kInfinity;
    return [&, corrected](double distance) {
      double result = kNaN;
      try {
        const auto [lr, factor] = at_known_maxima(origin_ + (side * distance), corrected);
        out.factor_was_missing = out.factor_was_missing || !std::isfinite(factor);
        result = std::isfinite(factor) ? std::sqrt(lr / factor / cutoff) - 1 : -1;
        if (factor <= 0)
          result = std::sqrt(kInfeasibleStatistic);  // the statistic passed through infinity
      } catch (const ConvergenceError&) {
        result = kNaN;
      }
      if (std::isnan(result) || result >= 0) nearest_outside = std::min(nearest_outside, distance);
      return result;
    };
  };
  const double step = se_ > 0 && se_ < kInfinity ? se_ : unit();
  double distance = monotone_root(excess(false), std::sqrt(cutoff) * step);
  if (correct && distance > 0 && distance < kInfinity)
    distance = first_root(excess(true), distance);
  out.fit_failed = std::isnan(distance);
  if (!out.fit_failed) out.value = origin_ + (side * distance);
  out.outside = origin_ + (side * nearest_outside);
  return out;
}

// Newton's method on √LR. The slope comes from the null's score, and the curvature from the fact
// that √LR = 0 at the estimate. The slope of the target √(cutoff · c) is estimated by a secant.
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
    const auto [lr, factor] = compare_with_fit(null, correct);
    const double root = std::sqrt(lr);
    const bool regular = std::abs((root * se_ / distance) - 1) < kNearlyQuadratic &&
                         std::abs(factor - 1) < kNearlyOne;
    if (!regular) break;
    const double slope = std::abs(null.score[last]) / null.frame.basis.jacobian_diagonal(last) *
                         precision(problem, null) / dispersion_ / root;
    const double curvature = ((slope * distance) - root) / (distance * distance);
    const double target = std::sqrt(cutoff * factor);
    const double target_slope =
        step == 0 ? 0 : (target - target_before.value) / (distance - target_before.x);
    if (std::abs(target_slope) > kNearlyQuadratic * slope) break;
    double change = (target - root) / (slope - target_slope);
    change -= curvature * change * change / slope;
    target_before = {distance, target};
    distance += change;
    if (std::abs(change) <= (step == 0 && correct ? 1e-10 : 1e-6) * distance)
      return Limit{estimate + (side * distance)};
  }
  return std::nullopt;
} catch (const ConvergenceError&) {
  return std::nullopt;
}

BARTLETT_FUNCTION bool Profile::add_higher_maximum(double value, Limit& limit) {
  const FitPoint local = hypothesis_.local_null_fit_at(value, other_maxima_);
  FitPoint searched = hypothesis_.null_fit_at(value);
  limit.several_maxima = searched.several_maxima || searched.rises_further;
  if (!reached_supremum(searched.outcome)) return false;
  if (reached_supremum(local.outcome)) {
    const double gain =
        profile_loglik(hypothesis_.problem, searched) - profile_loglik(hypothesis_.problem, local);
    if (gain < -1e-7) limit.several_maxima = true;
    if (gain < 1e-7) return false;
  }
  other_maxima_.push_back(std::move(searched));
  cache_.clear();
  return true;
}

// A higher maximum of the null can only lower LR, so a value that the known maxima accept is
// certainly accepted. The search for other maxima is therefore needed only at the nearest rejected
// value.
BARTLETT_FUNCTION Profile::Limit Profile::limit(double side, double cutoff, bool correct) {
  constexpr int kMaxRestarts = 10;
  for (int round = 0; round < kMaxRestarts; ++round) {
    Limit found = local_limit(side, cutoff, correct);
    if (hypothesis_.problem.concave() || !std::isfinite(found.outside)) return found;
    if (add_higher_maximum(found.outside, found)) continue;
    // The true profile is continuous, so a jump at the limit shows a switch between local maxima.
    if (const auto there = cache_.find({found.outside, correct}); there != cache_.end()) {
      const auto [lr, factor] = there->second;
      if (lr < kInfeasibleStatistic && lr / factor > 1.01 * cutoff && !found.factor_was_missing)
        found.several_maxima = true;
    }
    return found;
  }
  return {side * kInfinity, true};
}

}  // namespace bartlett::detail
