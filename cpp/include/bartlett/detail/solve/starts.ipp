#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/optimise/maximise.hpp"
#include "bartlett/detail/solve/starts.hpp"

namespace bartlett::detail {

// On many rows, a fit to evenly spread blocks saves the first few full passes. If that fit has full
// rank and converges, the whole has full rank too, so the pass that checks the rank is saved also.
inline FitPoint fit_sample(const Problem& problem, const Columns& columns) {
  const Index p = count(columns);
  const auto rows =
      static_cast<Index>(problem.model->has_random_access() ? problem.survey.rows : 0);
  const Index stride = std::min<Index>(rows / std::max<Index>(400 * p, 8000), 16);
  if (stride < 4 || problem.setting().limits_eta()) return {};
  FitPoint point = central_point(problem, columns, stride);
  if (point.size() < p || point.frame.basis.transformed()) return {};
  maximise_sample(problem, point, stride);
  point.frame.metric *= static_cast<double>(stride);
  return point;
}

BARTLETT_FUNCTION FitPoint fit_columns(const Problem& problem, const Columns& columns) {
  FitPoint point = fit_sample(problem, columns);
  if (point.converged()) {
    maximise(problem, point);
    if (point.converged()) return point;
  }
  point = central_point(problem, columns);
  maximise(problem, point);
  return point;
}

BARTLETT_FUNCTION FitPoint fit_holding(const Problem& problem, FitPoint point,
                                       const VectorXd& values, const Combination& guess) {
  constexpr double kMostRowsForTwoStarts = 2000;
  const VectorXd held = point.frame.basis.coordinates(values);
  const bool warm = !guess.columns.empty() || (point.converged() && !point.boundary);
  const auto central = [&] { return nearest_with(held, point.frame.centre, point.frame.metric); };
  if (!guess.columns.empty()) {
    point.move_to(guess);
    point.coordinates.tail(held.size()) = held;
  } else {
    point.coordinates = warm ? nearest_with(held, point.coordinates, point.information) : central();
  }
  point.free = point.size() - held.size();
  maximise(problem, point);
  if (!warm || problem.concave() || problem.survey.rows > kMostRowsForTwoStarts) return point;
  FitPoint second = point;
  second.coordinates = central();
  maximise(problem, second);
  const bool better = second.loglik > point.loglik + (1e-9 * std::abs(point.loglik));
  return second.converged() && better ? second : point;
}

}  // namespace bartlett::detail
