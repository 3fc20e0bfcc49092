// The tangent model of a binomial or Poisson GLM: see Tangent in model/abilities.hpp.
//
// Its canonical parameter is θ = θ₀ + s xᵀδ, where θ₀ and the slope s = dθ/dη are fixed for each
// row. So X stays as it is, and a row's score is multiplied by s and its information by s².
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/model/glm/bounds.hpp"
#include "bartlett/detail/model/glm/passes.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/detail/passes/pass.hpp"

namespace bartlett::detail {

// Whether the row's outcome is at an edge of the range, and its mean is there too. The barrier
// stops a little short of the margin.
inline bool is_on_edge(const RowTerms& lanes, Index i, const GlmSpecification& specification) {
  const double near = 100 * specification.margin * lanes.weight[i] * lanes.trials[i];
  return (specification.lower > -kInfinity && lanes.y[i] == 0 && lanes.events[i] < near) ||
         (specification.upper < kInfinity && lanes.y[i] == lanes.trials[i] &&
          lanes.non_events[i] < near);
}

BARTLETT_FUNCTION GlmPasses GlmPasses::tangent(const TangentPoint& point) const {
  constexpr double kMaxTheta = 700;  // beyond which the mean has underflowed
  const bool binomial = distribution().uses_trials;
  VectorXd theta = VectorXd::Zero(data.x.rows());
  VectorXd slopes = VectorXd::Zero(data.x.rows());
  VectorXd y(point.stiffness > 0 ? data.x.rows() : 0);
  const auto add_row = [&](const Block& block, Index i, Index row) {
    const RowTerms& lanes = block.lanes;
    const double prior = lanes.weight[i] * lanes.trials[i];
    if (y.size() > 0) y[row] = lanes.y[i];
    if (!is_live(lanes, i)) return;
    if (y.size() > 0 && is_on_edge(lanes, i, specification)) {
      // It becomes a row that θ = 0 fits exactly, with so steep a slope that its η cannot move.
      y[row] = binomial ? lanes.trials[i] / 2 : 1;
      slopes[row] = std::sqrt(point.stiffness / prior);
    } else {
      const double odds = lanes.events[i] / (binomial ? lanes.non_events[i] : prior);
      theta[row] = std::clamp(std::log(odds), -kMaxTheta, kMaxTheta);
      slopes[row] = std::sqrt(lanes.expected[i] * block.count_precision(i));
    }
  };
  const Pass pass = plan(point.view);
  const auto work = [&](Index begin, Index end) {
    const Workspace block(data.x, pass.columns());
    for (Index b = begin; b < end; ++b) {
      load(pass, b, 1, *block);
      form_moments(*block);
      for (Index i = 0; i < block->rows; ++i) add_row(*block, i, (b * block_rows_) + i);
    }
  };
  parallel_for(blocks_, pass.cost_per_row(0) * block_size(), work, specification.options);
  Data rows = data;
  rows.offset = std::move(theta);
  if (y.size() > 0) rows.y = std::move(y);
  GlmPasses out(specification.canonical(), std::move(rows));
  out.slopes_ = std::move(slopes);
  return out;
}

// Turns derivatives in θ into derivatives in η.
BARTLETT_FUNCTION void GlmPasses::apply_slopes(Block& block, Lane& curvature) const {
  if (slopes_.empty()) return;
  block.view(block.lanes.score) *= block.view(block.slope);
  block.view(curvature) *= block.view(block.slope).square();
}

}  // namespace bartlett::detail
