// Row terms that keep each mean inside its range, and so η between two bounds.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/passes/requests.hpp"

namespace bartlett::detail {

// Whether row i has a positive prior weight.
inline bool is_live(const RowTerms& lanes, Index i) {
  return lanes.weight[i] * lanes.trials[i] > 0;
}

// Adds the barrier τ log(s/(s + c)) for each distance s from η to a bound. Unlike τ log s it is
// bounded above, so it cannot itself push η to infinity on a side that has no bound.
inline void add_barrier(RowTerms& lanes, Index rows, const GlmSpecification& specification,
                        const LikelihoodRequest& request, Lane& curvature,
                        LikelihoodRequest::Sums& sums) {
  const double c = request.barrier_reach;
  double product = 1;  // of 1 + c/s, which saves a logarithm for each row
  for (Index i = 0; i < rows; ++i) {
    if (!is_live(lanes, i)) continue;
    for (const double side : {1.0, -1.0}) {
      const double s =
          side > 0 ? lanes.eta[i] - specification.lower : specification.upper - lanes.eta[i];
      if (s <= 0) {
        sums.rows_outside += 1;
      } else if (request.barrier_weight > 0 && s < kInfinity) {
        const double inverse = 1 / (s * (s + c));
        const double slope = request.barrier_weight * c * inverse;
        product *= 1 + (c * (s + c) * inverse);
        if (product > 1e100)
          sums.barrier -= request.barrier_weight * std::log(std::exchange(product, 1));
        lanes.score[i] += side * slope;
        curvature[i] += slope * ((2 * s) + c) * inverse;
      }
    }
  }
  if (request.barrier_weight > 0) sums.barrier -= request.barrier_weight * std::log(product);
}

// Adds the penalty ½ (s/clearance)², where s is how far η must move to be `clearance` inside the
// bounds. Minimising it gives a feasible start.
inline void interior_terms(RowTerms& lanes, Index rows, const GlmSpecification& specification,
                           double clearance, InteriorRequest::Sums& sums) {
  for (Index i = 0; i < padded(rows); ++i) {
    lanes.score[i] = lanes.expected[i] = 0;
    if (!is_live(lanes, i)) continue;
    const double eta = lanes.eta[i];
    const double gap =
        (std::clamp(eta, specification.lower + clearance, specification.upper - clearance) - eta) /
        clearance;
    sums.rows_outside += std::abs(gap) > 0.99 ? 1 : 0;
    sums.penalty += 0.5 * gap * gap;
    lanes.score[i] = gap / clearance;
    lanes.expected[i] = (gap == 0 ? 1e-8 : 1) / (clearance * clearance);
  }
}

}  // namespace bartlett::detail
