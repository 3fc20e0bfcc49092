#pragma once

#include <cmath>

#include "bartlett/detail/inference/intervals.hpp"
#include "bartlett/detail/inference/moolgavkar_venzon.hpp"
#include "bartlett/detail/inference/profile.hpp"

namespace bartlett::detail {

inline Interval profile_interval(const Fitted& fitted, Index column, double cutoff, bool correct) {
  Profile profile(fitted, column);
  Interval out;
  out.lower = profile.limit(-1, cutoff, correct);
  out.upper = profile.limit(1, cutoff, correct);
  const auto open = [&](double end) { return std::isinf(end) && end != profile.estimate; };
  if (profile.touched_boundary) out.diagnostics.push_back(diagnostic(Cause::boundary));
  if (profile.lost) {
    out.diagnostics.push_back(diagnostic(Cause::profile_lost, {column}));
  } else if (correct && profile.informative() && (open(out.lower) || open(out.upper))) {
    out.diagnostics.push_back(diagnostic(Cause::limit_outgrown, {column}));
  }
  return out;
}

BARTLETT_FUNCTION Interval interval(const Fitted& fitted, Index column,
                                    std::optional<IntervalMethod> method, double level) {
  check_tested(fitted.model(), {column});
  const double z = normal_quantile(level);
  const bool firth = fitted.solved.problem.firth;
  const IntervalMethod chosen =
      method.value_or(firth ? IntervalMethod::profile : IntervalMethod::bartlett);
  if (firth &&
      (chosen == IntervalMethod::bartlett || chosen == IntervalMethod::moolgavkar_venzon)) {
    throw std::invalid_argument(
        "these intervals need maximum likelihood; use profile or Wald limits");
  }
  if (!contains(fitted.solved.solution.unaliased(), column)) return {};
  if (chosen == IntervalMethod::bartlett || chosen == IntervalMethod::profile) {
    return profile_interval(fitted, column, z * z, chosen == IntervalMethod::bartlett);
  }
  if (fitted.fit.boundary) return {};  // the information there is an artefact of the margin
  if (chosen == IntervalMethod::moolgavkar_venzon) {
    return {path_limit(fitted, column, -z), path_limit(fitted, column, z)};
  }
  const double reach = z * std::sqrt(fitted.fit.cov(column, column));
  return {fitted.fit.coef[column] - reach, fitted.fit.coef[column] + reach};
}

}  // namespace bartlett::detail
