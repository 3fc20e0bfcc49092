#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/inference/profile/intervals.hpp"
#include "bartlett/detail/inference/profile/moolgavkar_venzon.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/inference/wald/wald.hpp"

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
  const auto limit_on = [&](double side) -> Profile::Limit {
    if (const auto regular = profile.regular_limit(side, cutoff, correct)) return *regular;
    const Profile::Limit plain = profile.limit(side, cutoff, false);
    if (std::isinf(plain.value)) {
      if (profile.informative() && plain.value != profile.estimate)
        note(plain.fit_failed ? Cause::profile_lost : Cause::profile_levels_off);
      return plain;
    }
    if (!correct) return plain;
    const Profile::Limit corrected = profile.limit(side, cutoff, true);
    if (fall_back && (std::isinf(corrected.value) || corrected.factor_was_missing)) {
      note(Cause::limit_by_profile);
      return plain;
    }
    if (std::isinf(corrected.value))
      note(corrected.fit_failed ? Cause::profile_lost : Cause::limit_outgrown);
    return corrected;
  };
  const Profile::Limit lower = limit_on(-1);
  const Profile::Limit upper = limit_on(1);
  out.lower = lower.value;
  out.upper = upper.value;
  if (lower.several_maxima || upper.several_maxima) note(Cause::several_null_maxima);
  if (profile.touched_boundary) out.diagnostics.push_back(diagnostic(Cause::boundary));
  // The values that a test accepts need not form an interval, so check that the two agree at zero.
  const double at_zero = profile.informative() ? profile.statistic(0, correct) : kNaN;
  const bool covers_zero = out.lower <= 0 && out.upper >= 0;
  if (covers_zero ? at_zero > (1 + 1e-6) * cutoff : at_zero < (1 - 1e-6) * cutoff)
    note(Cause::interval_disagrees);
  if (profile.found_higher_maximum) note(Cause::higher_maximum_found);
  return out;
}

// Uses the Bartlett-corrected limits where they exist, and otherwise the plain profile limits.
inline Interval default_interval(const Fitted& fitted, Index column, double cutoff) {
  const Index rank = fitted.fit.rank;
  if (fitted.model().as<Cumulants>().within_work_limit(rank, rank - 1))
    return profile_interval(fitted, column, cutoff, true, true);
  Interval out = profile_interval(fitted, column, cutoff, false, false);
  out.diagnostics.push_back(diagnostic(Cause::limits_by_profile_over_limit, {column}));
  return out;
}

BARTLETT_FUNCTION Interval interval(const Fitted& fitted, Index column,
                                    std::optional<IntervalMethod> method, double level) {
  all_zero({column}).check(fitted.model().width);
  const double z = normal_quantile(level);
  if (method == IntervalMethod::bartlett) fitted.problem.require(Method::bartlett);
  if (method == IntervalMethod::profile) fitted.problem.require(Method::profile);
  if (method == IntervalMethod::moolgavkar_venzon)
    fitted.problem.require(Method::moolgavkar_venzon);
  if (!contains(fitted.unaliased(), column)) return {};
  const IntervalMethod chosen = method.value_or(default_interval_method(fitted));
  if (!method && chosen == IntervalMethod::bartlett) return default_interval(fitted, column, z * z);
  if (chosen == IntervalMethod::bartlett || chosen == IntervalMethod::profile) {
    return profile_interval(fitted, column, critical_value(fitted, level),
                            chosen == IntervalMethod::bartlett, false);
  }
  // The remaining methods need the information. On the boundary, that only reflects how close to
  // the edge of its range a mean was allowed to come.
  if (fitted.fit.boundary) return {};
  if (chosen == IntervalMethod::moolgavkar_venzon) {
    return {moolgavkar_venzon_limit(fitted, column, -z),
            moolgavkar_venzon_limit(fitted, column, z)};
  }
  StandardError error = std::move(standard_errors(fitted, {column}).front());
  const double estimate = fitted.fit.coef[column];
  return {estimate - error.reach(level), estimate + error.reach(level),
          std::move(error.diagnostics)};
}

}  // namespace bartlett::detail
