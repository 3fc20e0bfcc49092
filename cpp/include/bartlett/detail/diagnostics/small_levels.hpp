// Many small levels. Each spends a parameter on a few rows, so the other estimates keep a bias of
// about one part in the levels' size, however many levels there are (Neyman and Scott 1948).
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

// In rows or trials, on average.
inline double level_size(const Problem& problem, const Columns& factor) {
  return problem.summary.units / static_cast<double>(count(factor) + 1);
}

inline std::optional<Diagnostic> check_levels(const Problem& problem, const Columns& columns) {
  constexpr double kSmallLevel = 8;
  if (problem.properties().level_bias == LevelBias::none) return std::nullopt;
  for (const Columns& factor : large_factors(*problem.model, columns)) {
    if (const double size = level_size(problem, factor); size < kSmallLevel)
      return diagnostic(Cause::small_levels, {factor.front(), factor.back()}, {{"size", size}});
  }
  return std::nullopt;
}

// Larger levels leave tests of zero sound, but in a large cohort even a small bias can exceed a
// standard error. Its size in those is at most about z ÷ the levels' size, which spares most fits
// the pass that finds it.
inline std::optional<Diagnostic> check_level_bias(const Fitted& fitted) {
  constexpr double kMaterial = 0.5;  // a 95% interval then covers 92% of the time
  const Problem& problem = fitted.problem;
  if (problem.properties().level_bias != LevelBias::strong || fitted.fit.boundary ||
      !problem.supports(Method::bias_correction))
    return std::nullopt;
  const VectorXd& coef = fitted.fit.coef;
  const VectorXd se = fitted.variances.cwiseSqrt();
  const Columns& columns = fitted.unaliased();
  for (const Columns& factor : large_factors(*problem.model, columns)) {
    const double least = kMaterial * level_size(problem, factor);
    VectorXd bias;
    Index worst = -1;
    double errors = kMaterial;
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
