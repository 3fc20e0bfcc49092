// Row terms that keep η within its bounds.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/model.hpp"

namespace bartlett::detail {

inline bool is_live(const RowLanes& lanes, Index i) {
  return lanes.weight[i] * lanes.trials[i] > 0;
}

// Adds τ log(s/(s + c)) for each slack s. Unlike τ log s it is bounded above, so it cannot itself
// push η to infinity on a side that has no bound.
inline void add_barrier(RowLanes& lanes, Index rows, const Setting& setting, const Pass& pass,
                        Lane& curvature, Sums& sums) {
  const double c = pass.level;
  for (Index i = 0; i < rows; ++i) {
    if (!is_live(lanes, i)) continue;
    for (const double side : {1.0, -1.0}) {
      const double s = side > 0 ? lanes.eta[i] - setting.lower : setting.upper - lanes.eta[i];
      if (s <= 0) {
        sums.totals[kOutside] += 1;
      } else if (pass.barrier > 0 && s < kInfinity) {
        const double slope = pass.barrier * c / (s * (s + c));
        sums.totals[kBarrier] -= pass.barrier * std::log1p(c / s);
        lanes.score[i] += side * slope;
        curvature[i] += slope * ((1 / s) + (1 / (s + c)));
      }
    }
  }
}

// −½ (distance from η to the bounds moved inward by `level`)², in units of `level`.
inline void interior_terms(RowLanes& lanes, Index rows, const Setting& setting, double level,
                           Sums& sums) {
  for (Index i = 0; i < padded(rows); ++i) {
    lanes.score[i] = lanes.expected[i] = 0;
    if (!is_live(lanes, i)) continue;
    const double eta = lanes.eta[i];
    const double gap =
        (std::clamp(eta, setting.lower + level, setting.upper - level) - eta) / level;
    sums.totals[kOutside] += std::abs(gap) > 0.99 ? 1 : 0;
    sums.totals[kLoglik] -= 0.5 * gap * gap;
    lanes.score[i] = gap / level;
    lanes.expected[i] = (gap == 0 ? 1e-8 : 1) / (level * level);
  }
}

}  // namespace bartlett::detail
