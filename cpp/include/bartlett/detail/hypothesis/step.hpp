// The effective step h of a tested direction, which measures how thin a test of counts is.
//
// Whiten the tangent model's design, with each row weighted by the variance w of its count. Call
// the tested direction v and the others z, among which each matched set counts as a level. Then
//
//   h² = Σ w v⁴ + 3 |Σ w v² z|².
//
// For one group, two groups or pairs, one more event moves the standardised score by exactly h, and
// 1/h² is about the number of events that the smaller group expects. But h exists for any column,
// changes smoothly with it, and does not depend on the coding of the others. See "The effective
// step" in docs/methods.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <utility>

#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

// A test is sparse under this many effective events.
inline constexpr double kSparseEvents = 5;
// A test of one column is thin under this many effective events, or over this skewness. At either
// edge, the corrected test and the saddlepoint differ by about 3% at p = 0.05 and 10% at 0.001.
inline constexpr double kThinEvents = 20;
inline constexpr double kThinSkewness = 0.1;

struct Step {
  double length = 0;    // h
  double skewness = 0;  // |Σ w v³|
  // The share of Σ w v⁴ that a regression of v² on v and z explains. It is 1 if the test compares
  // cells, and ⅓ for a normal column.
  double explained = 1;

  // Values that are spread smoothly leave smaller gaps in the score than h says.
  [[nodiscard]] double shortened() const { return length * std::min(explained / 0.75, 1.0); }
  [[nodiscard]] bool smooth() const { return shortened() < length; }
  // The number of effective events. It is often a whole number, so it is rounded up a little.
  [[nodiscard]] double events() const { return (1 + 1e-9) / (shortened() * shortened()); }
  [[nodiscard]] bool sparse() const { return events() < kSparseEvents; }
  [[nodiscard]] bool thin() const { return events() < kThinEvents || skewness > kThinSkewness; }
};

// The step of a unit vector in the coordinates that `whitener` gives, and the gradient of Σ w v⁴
// there, over 4.
inline std::pair<Step, VectorXd> step_along(const Likelihood& model, const RowView& view,
                                            const Triangular& whitener, const VectorXd& unit) {
  const StepRequest::Sums sums = model.as<Cumulants>().step_sums({view, whitener.times(unit)});
  const VectorXd squared = whitener.transpose_times(sums.squared);
  const double cube = squared.dot(unit);
  const double others = (squared - (cube * unit)).squaredNorm() + sums.of_sets;
  // Σ w v² is 1, except where the weights of matched sets are approximate.
  return {{std::sqrt((sums.quartic + (3 * others)) / sums.square), std::abs(cube) / sums.square,
           ((cube * cube) + others) / (sums.quartic * sums.square)},
          whitener.transpose_times(sums.cubed)};
}

// The eigenvector of a positive semidefinite matrix with the largest eigenvalue, by squaring.
inline VectorXd leading_eigenvector(MatrixXd matrix) {
  for (int i = 0; i < 8 && matrix.rows() > 1; ++i) {
    matrix /= matrix.trace();
    matrix = product(matrix, matrix);
  }
  Index largest = 0;
  matrix.diagonal().maxCoeff(&largest);
  return matrix.col(largest).normalized();
}

// The step of the thinnest direction among the last k whitened columns. `kurtosis` is their k × k
// matrix Σ w |v|² v vᵀ. Its largest eigenvalue λ bounds h² by 4λ, and the squared skewness by λ. So
// a well-filled test takes no pass over the rows, and has no result.
inline std::optional<Step> thinnest_step(const Likelihood& model, const RowView& view,
                                         const Triangular& whitener, const MatrixXd& kurtosis) {
  const Index k = kurtosis.rows();
  const double bound = k == 1 ? kThinSkewness * kThinSkewness : 1 / (4 * kSparseEvents);
  if (kurtosis.trace() <= bound) return std::nullopt;
  VectorXd unit = VectorXd::Zero(view.size());
  unit.tail(k) = leading_eigenvector(kurtosis);
  if (quadratic_form(kurtosis, unit.tail(k)) <= bound) return std::nullopt;
  // The power method for tensors raises Σ w v⁴ at each step.
  Step step;
  for (int i = 0; i < 12; ++i) {
    VectorXd gradient;
    std::tie(step, gradient) = step_along(model, view, whitener, unit);
    const VectorXd next = gradient.tail(k).normalized();
    if (k == 1 || next.dot(unit.tail(k)) > 1 - 1e-5) break;
    unit.tail(k) = next;
  }
  return step;
}

}  // namespace bartlett::detail
