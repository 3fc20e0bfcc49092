// Many small levels. Each spends a parameter on a few rows, so the other estimates keep a bias of
// about one part in the levels' size, however many levels there are (Neyman and Scott 1948).
// docs/small-levels.md has the study behind the threshold.
#pragma once

#include <optional>
#include <vector>

#include "bartlett/detail/inference/causes.hpp"
#include "bartlett/detail/models/patterns.hpp"
#include "bartlett/detail/optimise/problem.hpp"

namespace bartlett::detail {

inline std::optional<Diagnostic> check_levels(const Problem& problem, const Columns& columns) {
  constexpr Index kManyLevels = 10;
  constexpr double kSmallLevel = 8;  // rows or trials, on average
  const Distribution& d = problem.distribution();
  // In these, conditioning on the levels would change nothing.
  if (adds_exposures(d) || (d.linear && d.canonical && problem.setting().dispersion))
    return std::nullopt;
  const std::vector<Panel>& panels = problem.model->storage.panels;
  std::vector<Columns> factors(panels.size());
  for (const Index j : columns) {
    const Index panel = panel_of(j, panels);
    if (panel >= 0 && panels[panel].kind == Panel::Kind::indicator) factors[panel].push_back(j);
  }
  for (const Columns& factor : factors) {
    const double size = problem.survey.units / static_cast<double>(count(factor) + 1);
    if (count(factor) >= kManyLevels && size < kSmallLevel)
      return diagnostic(Cause::small_levels, {factor.front(), factor.back()}, {{"size", size}});
  }
  return std::nullopt;
}

}  // namespace bartlett::detail
