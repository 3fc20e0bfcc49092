#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/multi_start.hpp"
#include "bartlett/detail/fit/starts.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION FitPoint fit_sample(const Problem& problem, const Basis& arranged) {
  if (problem.model->can<Bounded>()) return {};
  const Index p = arranged.size();
  Problem sample = problem;
  Index stride = 1;
  if (problem.properties().random_access) {
    const auto rows = static_cast<Index>(problem.summary.rows);
    stride = std::min<Index>(rows / std::max<Index>(400 * p, 8000), 16);
    if (stride < 4) return {};
  } else {
    if (!problem.model->can<Sampled>()) return {};
    sample.model = problem.model->as<Sampled>().sample();
    if (sample.model->rows() < 100 * static_cast<double>(p)) return {};
  }
  FitPoint point = central_point(sample, arranged, stride);
  if (point.size() < p || point.frame.basis.transformed()) return {};
  maximise_sample(sample, point, stride);
  point.frame.metric.scale(static_cast<double>(stride) * problem.summary.rows /
                           sample.model->rows());
  return point;
}

BARTLETT_FUNCTION FitPoint fit_from(const Problem& problem, FitPoint start) {
  maximise(problem, start);
  return highest_maximum(problem, std::move(start));
}

BARTLETT_FUNCTION FitPoint fit_columns(const Problem& problem, const Basis& arranged,
                                       FitPoint sampled) {
  if (sampled.converged()) {
    maximise(problem, sampled);
    if (sampled.converged()) return highest_maximum(problem, std::move(sampled));
  }
  return fit_from(problem, central_point(problem, arranged));
}

// A continuation method. Far from the estimate, the likelihood may be too steep or too flat for
// Newton's method at every available start. This moves the held coordinates to `held` in stages,
// and extrapolates each start from the last two solutions.
inline FitPoint fit_by_continuation(const Problem& problem, FitPoint point, const VectorXd& held) {
  constexpr int kMostStages = 30;
  const Index k = held.size();
  const VectorXd total_change = held - point.coordinates.tail(k);
  VectorXd tangent = nearest_with(held, point.coordinates, point.frame.metric) - point.coordinates;
  point.free = point.size() - k;
  double left = 1;
  double stride = 1.0 / 16;
  for (int stage = 0; stage < kMostStages && left > 0; ++stage) {
    const double share = std::min(stride, left);
    FitPoint next = point;
    next.coordinates += share * tangent;
    next.coordinates.tail(k) = held - ((left - share) * total_change);
    maximise_trial(problem, next, {});
    const bool succeeded = reached_supremum(next.outcome) && next.shares_frame(point);
    stride = succeeded ? 2 * share : share / 4;
    if (!succeeded) continue;
    tangent = (next.coordinates - point.coordinates) / share;
    point = std::move(next);
    left -= share;
  }
  if (left > 0) point.outcome = Outcome::failed;
  return point;
}

BARTLETT_FUNCTION FitPoint local_fit_holding(const Problem& problem, const FitPoint& from,
                                             const VectorXd& values, const Combination& guess) {
  const VectorXd held = from.frame.basis.coordinates(values);
  FitPoint point = from;
  point.free = point.size() - held.size();
  if (!guess.columns.empty()) {
    point.move_to(guess);
    point.coordinates.tail(held.size()) = held;
  } else if (from.converged() && !from.boundary) {
    point.coordinates = nearest_with(held, from.coordinates, from.information);
  } else {
    point.coordinates = nearest_with(held, from.frame.centre, from.frame.metric);
  }
  maximise(problem, point);
  if (point.outcome == Outcome::failed && !point.boundary && held.size() > 0) {
    if (FitPoint staged = fit_by_continuation(problem, from, held);
        reached_supremum(staged.outcome))
      point = std::move(staged);
  }
  return point;
}

BARTLETT_FUNCTION FitPoint fit_holding(const Problem& problem, const FitPoint& from,
                                       const VectorXd& values, const Combination& guess) {
  return highest_maximum(problem, local_fit_holding(problem, from, values, guess));
}

}  // namespace bartlett::detail
