#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/inference/intervals.hpp"
#include "bartlett/detail/inference/moolgavkar_venzon.hpp"
#include "bartlett/detail/inference/profile.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Interval profile_interval(const Fitted& fitted, Index column, double cutoff,
                                            bool correct, bool fall_back) {
  Profile profile(fitted, column);
  Interval out;
  const auto note = [&](Cause cause) {
    const auto same = [&](const Diagnostic& other) { return other.evidence.cause == cause; };
    if (std::none_of(out.diagnostics.begin(), out.diagnostics.end(), same))
      out.diagnostics.push_back(diagnostic(cause, {column}));
  };
  const auto end = [&](double side) -> Profile::Limit {
    if (const auto regular = profile.regular_limit(side, cutoff, correct)) return *regular;
    const Profile::Limit plain = profile.limit(side, cutoff, false);
    if (std::isinf(plain.value)) {
      if (profile.informative() && plain.value != profile.estimate)
        note(plain.lost ? Cause::profile_lost : Cause::profile_levels_off);
      return plain;
    }
    if (!correct) return plain;
    const Profile::Limit corrected = profile.limit(side, cutoff, true);
    if (fall_back && (std::isinf(corrected.value) || corrected.passed_no_test)) {
      note(Cause::limit_by_profile);
      return plain;
    }
    if (std::isinf(corrected.value))
      note(corrected.lost ? Cause::profile_lost : Cause::limit_outgrown);
    return corrected;
  };
  const Profile::Limit lower = end(-1);
  const Profile::Limit upper = end(1);
  out.lower = lower.value;
  out.upper = upper.value;
  if (lower.several_maxima || upper.several_maxima) note(Cause::several_null_maxima);
  if (profile.touched_boundary) out.diagnostics.push_back(diagnostic(Cause::boundary));
  // An interval is in one piece, but the values that its test accepts need not be.
  const double at_zero = profile.informative() ? profile.statistic(0, correct) : kNaN;
  const bool covers_zero = out.lower <= 0 && out.upper >= 0;
  if (covers_zero ? at_zero > (1 + 1e-6) * cutoff : at_zero < (1 - 1e-6) * cutoff)
    note(Cause::interval_disagrees);
  if (profile.beat_the_fit) note(Cause::higher_maximum_found);
  return out;
}

// Bartlett's limits where they exist, and otherwise the plain profile's.
inline Interval default_interval(const Fitted& fitted, Index column, double cutoff) {
  const Index rank = fitted.fit.rank;
  if (fitted.model().affords_epsilon(rank, rank - 1))
    return profile_interval(fitted, column, cutoff, true, true);
  Interval out = profile_interval(fitted, column, cutoff, false, false);
  out.diagnostics.push_back(diagnostic(Cause::limits_by_profile_over_limit, {column}));
  return out;
}

BARTLETT_FUNCTION Interval interval(const Fitted& fitted, Index column,
                                    std::optional<IntervalMethod> method, double level) {
  check_tested(fitted.model(), {column});
  const double z = normal_quantile(level);
  const bool correctable = !fitted.solved.problem.firth && !fitted.quasi();
  if (!correctable &&
      (method == IntervalMethod::bartlett || method == IntervalMethod::moolgavkar_venzon)) {
    throw std::invalid_argument(
        "these intervals need maximum likelihood; use profile or Wald limits");
  }
  if (!contains(fitted.solved.solution.unaliased(), column)) return {};
  if (!method && correctable) return default_interval(fitted, column, z * z);
  if (!method || method == IntervalMethod::bartlett || method == IntervalMethod::profile) {
    return profile_interval(fitted, column, critical_value(fitted, level),
                            method == IntervalMethod::bartlett, false);
  }
  if (fitted.fit.boundary) return {};  // the information there is an artefact of the margin
  if (method == IntervalMethod::moolgavkar_venzon) {
    return {path_limit(fitted, column, -z), path_limit(fitted, column, z)};
  }
  const double reach = z * std::sqrt(fitted.variances[column]);
  return {fitted.fit.coef[column] - reach, fitted.fit.coef[column] + reach};
}

}  // namespace bartlett::detail
