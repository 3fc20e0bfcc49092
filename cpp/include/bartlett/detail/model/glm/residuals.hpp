// Each row's share of the deviance and of Pearson's statistic, and its working residual.
#pragma once

#include <algorithm>
#include <cmath>
#include <memory>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

// Returns those three as an n × 3 matrix. The offset holds η. A row with an infinite η is predicted
// perfectly, and its working residual is NaN.
inline MatrixXd residual_terms(const GlmSpecification& specification, const Data& data) {
  check_lengths(data);
  MatrixXd out = MatrixXd::Zero(data.x.rows(), 3);
  const auto lanes = std::make_unique<RowTerms>();
  lanes->weight[0] = 1;  // the kernel gives only totals, so it sees one row at a time
  Prefetch none;
  for (Index i = 0; i < out.rows(); ++i) {
    if (i % 65536 == 65535) poll(specification.options);
    out(i, 2) = kNaN;
    lanes->eta[0] = data.offset[i];
    lanes->y[0] = data.y[i];
    lanes->trials[0] = value_or(data.trials, i, 1);
    if (!std::isfinite(lanes->eta[0]) || lanes->trials[0] == 0) continue;
    const RowTotals row =
        specification.distribution->likelihood(*lanes, kPadding, specification.theta, none);
    out(i, 2) = lanes->score[0] / lanes->expected[0];
    if (const double weight = value_or(data.weights, i, 1); weight > 0) {
      out(i, 0) = std::max(-2 * weight * row.loglik, 0.0);
      out(i, 1) = lanes->score[0] == 0 ? 0 : weight * lanes->score[0] * out(i, 2);
    }
  }
  return out;
}

}  // namespace bartlett::detail
