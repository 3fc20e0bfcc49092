#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include "bartlett/detail/optimise/barrier.hpp"
#include "bartlett/detail/optimise/firth.hpp"
#include "bartlett/detail/optimise/maximise.hpp"

namespace bartlett::detail {

inline Control control_for(const Problem& problem, const FitPoint& point) {
  Control control;
  control.free = point.free;
  if (problem.distribution().separable) control.metric = &point.frame.metric;
  control.mass = problem.survey.units;
  control.take_last_step = problem.distribution().separable && !problem.setting().limits_eta();
  control.stop_at_drift = !problem.separation_ruled_out && !problem.firth;
  return control;
}

// A Gaussian mean under a log or inverse link can sink to zero for ever, if the responses lie
// below. The information on that direction then vanishes beside the rest.
inline bool has_collapsed(const FitPoint& point) {
  double least = kInfinity;
  double most = 0;
  for (Index j = 0; j < point.free; ++j) {
    const double weight = point.information(j, j) / point.frame.metric(j, j);
    least = std::min(least, weight);
    most = std::max(most, weight);
  }
  return least <= tolerance::kCollapsed * most;
}

BARTLETT_FUNCTION void maximise(const Problem& problem, FitPoint& point) {
  const Control control = control_for(problem, point);
  const auto central = [&] {
    return nearest_with(point.coordinates.tail(point.size() - point.free), point.frame.centre,
                        point.frame.metric);
  };
  Likelihood likelihood(problem, point);
  Evaluation at;
  const auto climb = [&] {
    Objective objective = std::ref(likelihood);
    if (problem.firth) objective = FirthLikelihood(problem, point);
    return Newton(control, std::move(objective)).maximise(point.coordinates, at);
  };
  point.boundary = false;
  if (problem.setting().limits_eta()) {
    point.outcome = maximise_in_range(problem, likelihood, control, central(), point, at);
  } else {
    point.outcome = climb();
    if (!reached_top(point.outcome)) {
      point.coordinates = central();
      point.outcome = climb();
    }
    if (!reached_top(point.outcome)) point.outcome = Outcome::failed;
  }
  const double penalised = at.value;
  if (problem.firth || problem.setting().limits_eta() || !problem.distribution().canonical) {
    likelihood.request.barrier_weight = 0;
    likelihood.evaluate(Curvature::expected, point.coordinates, at);
  }
  point.loglik = problem.firth ? penalised : at.loglik;
  point.plain_loglik = at.loglik;
  point.pearson = at.pearson;
  point.score = std::move(at.score);
  point.information = std::move(at.information);
  if (point.converged() && control.metric == nullptr && has_collapsed(point)) {
    point.outcome = Outcome::failed;
  }
}

BARTLETT_FUNCTION void maximise_sample(const Problem& problem, FitPoint& point,
                                       Index block_stride) {
  Likelihood likelihood(problem, point);
  likelihood.request.block_stride = block_stride;
  Control control = control_for(problem, point);
  control.tolerance = tolerance::kSampleConverged;
  control.iterations = 12;
  Evaluation at;
  point.outcome = Newton(control, std::ref(likelihood)).maximise(point.coordinates, at);
}

}  // namespace bartlett::detail
