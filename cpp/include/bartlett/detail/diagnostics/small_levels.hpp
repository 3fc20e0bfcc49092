// Checks for incidental-parameter bias (Neyman and Scott 1948). If each level of a factor has about
// m rows, the other estimates have a relative bias of order 1/m, however many levels there are.
// docs/small-levels.md has the study behind the threshold.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/fit/estimates.hpp"

namespace bartlett::detail {

// The columns of each factor that has many levels.
inline std::vector<Columns> large_factors(const Likelihood& model, const Columns& columns) {
  constexpr Index kManyLevels = 10;
  const std::vector<Panel>& panels = model.storage.panels;
  std::vector<Columns> factors(panels.size());
  for (const Index j : columns) {
    const Index panel = panel_of(j, panels);
    if (panel >= 0 && panels[panel].kind == Panel::Kind::indicator) factors[panel].push_back(j);
  }
  const auto few = [](const Columns& factor) { return count(factor) < kManyLevels; };
  factors.erase(std::remove_if(factors.begin(), factors.end(), few), factors.end());
  return factors;
}

// The mean number of rows, or of trials, in a level.
inline double level_size(const Problem& problem, const Columns& factor) {
  return problem.summary.units / static_cast<double>(count(factor) + 1);
}

// Reports the first factor that has many small levels.
inline std::optional<Diagnostic> check_levels(const Problem& problem, const Columns& columns) {
  constexpr double kSmallLevel = 8;
  if (problem.properties().level_bias == LevelBias::none) return std::nullopt;
  for (const Columns& factor : large_factors(*problem.model, columns)) {
    if (const double size = level_size(problem, factor); size < kSmallLevel)
      return diagnostic(Cause::small_levels, {factor.front(), factor.back()}, {{"size", size}});
  }
  return std::nullopt;
}

// Reports the coefficient whose first-order bias is the most standard errors, if that is large.
// With larger levels, tests of zero are valid, but in a large cohort a small bias can still exceed
// a standard error. The bias is at most about |z|/m standard errors, so most fits can skip the pass
// that computes it.
inline std::optional<Diagnostic> check_level_bias(const Fitted& fitted) {
  constexpr double kMaxBias = 0.5;  // in standard errors; a 95% interval then covers 92%
  const Problem& problem = fitted.problem;
  if (problem.properties().level_bias != LevelBias::strong || fitted.fit.boundary ||
      !problem.supports(Method::bias_correction))
    return std::nullopt;
  const VectorXd& coef = fitted.fit.coef;
  const VectorXd se = fitted.variances.cwiseSqrt();
  const Columns& columns = fitted.unaliased();
  for (const Columns& factor : large_factors(*problem.model, columns)) {
    const double least = kMaxBias * level_size(problem, factor);
    VectorXd bias;
    Index worst = -1;
    double errors = kMaxBias;
    for (const Index j : without(columns, factor)) {
      if (std::isnan(se[j]) || std::abs(coef[j]) <= least * se[j]) continue;
      if (bias.size() == 0) bias = coef - bias_corrected(fitted);
      if (std::abs(bias[j]) > errors * se[j]) {
        worst = j;
        errors = std::abs(bias[j]) / se[j];
      }
    }
    if (worst < 0) continue;
    return diagnostic(Cause::biased_by_levels, {factor.front(), factor.back(), worst},
                      {{"errors", errors}});
  }
  return std::nullopt;
}

}  // namespace bartlett::detail
