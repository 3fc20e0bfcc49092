// Row terms that compare the spread of counts with the family's variance V = μ + bμ².
//
// With r = y − μ, the excess r² − V′r − V has mean 0, variance 2(1 + b)V², and third moment
// 4(1 + b)V²(V′² + 2(1 + 2b)V). It is zero in a row with one trial, and unlike Pearson's term it is
// small in a row that expects almost nothing and has one event. Dividing it by V + 1 gives
// Pearson's weights to large counts, and to small ones those of the score test for a random effect.
#pragma once

#include "bartlett/detail/models/range_terms.hpp"

namespace bartlett::detail {

inline void add_spread(const RowLanes& lanes, Index rows, const Setting& setting,
                       SpreadRequest::Sums& sums) {
  const Distribution& d = *setting.distribution;
  for (Index i = 0; i < rows; ++i) {
    if (!is_live(lanes, i)) continue;
    const double weight = lanes.weight[i];
    const double mean = lanes.events[i] / weight;
    double b = d.uses_theta ? 1 / setting.theta : 0;
    double ratio = 1 + (b * mean);  // V/μ
    double residual = lanes.y[i] - mean;
    if (d.uses_trials) {  // near a risk of 1, the non-events keep the digits
      const double non_events = lanes.non_events[i] / weight;
      b = -1 / lanes.trials[i];
      ratio = non_events / lanes.trials[i];
      if (non_events < mean) residual = non_events - (lanes.trials[i] - lanes.y[i]);
    }
    const double v = mean * ratio;
    const double slope = (2 * ratio) - 1;
    const double share = v / (v + 1);
    const double variance = 2 * (1 + b) * share * share;
    sums.weight += weight;
    sums.pearson += residual == 0 ? 0 : weight * residual * residual / v;
    if (variance == 0) continue;
    sums.excess += weight * ((residual * (residual - slope)) - v) / (v + 1);
    sums.baseline += weight * share;
    sums.variance += weight * variance;
    sums.third_moment +=
        weight * 2 * variance * ((slope * slope) + (2 * (1 + (2 * b)) * v)) / (v + 1);
  }
}

}  // namespace bartlett::detail
