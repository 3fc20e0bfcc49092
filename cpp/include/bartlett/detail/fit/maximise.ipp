#pragma once

#include <algorithm>
#include <functional>
#include <utility>

#include "bartlett/detail/fit/barrier.hpp"
#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/preconditioned.hpp"

namespace bartlett::detail {

inline Control control_for(const Problem& problem, const FitPoint& point) {
  Control control;
  control.free = point.free;
  control.tolerance *= problem.slack;
  control.unmoved *= problem.slack;
  const bool separable = problem.model->can<Separable>();
  if (separable) control.metric = &point.frame.metric;
  control.mass = problem.summary.units;
  control.take_last_step = separable && !problem.model->can<Bounded>();
  control.can_diverge = problem.can_diverge();
  if (control.take_last_step && control.can_diverge && problem.summary.rows >= tolerance::kManyRows)
    control.barely_moved = tolerance::kBarelyMoved * problem.summary.rows;
  control.stop_if_diverging = control.can_diverge && !problem.separation_ruled_out;
  return control;
}

// Under a log or inverse link a Gaussian mean can sink to zero for ever, and an inverse Gaussian
// one can grow for ever. The information on that direction then vanishes beside the rest. A far
// start can land on such a plateau, so what it reaches is held to a stricter test.
inline bool has_collapsed(const FitPoint& point, bool exploring) {
  double least = kInfinity;
  double most = 0;
  for (Index j = 0; j < point.free; ++j) {
    const double weight = point.information.at(j) / point.frame.metric.at(j);
    least = std::min(least, weight);
    most = std::max(most, weight);
  }
  if (!exploring) return least <= tolerance::kCollapsed * most;
  return point.nearly_singular(tolerance::kPlateau * most);
}

// Unless it is exploring, a climb that goes wrong starts again from the centre.
inline void climb_and_describe(const Problem& problem, FitPoint& point, const Control& control) {
  const bool exploring = control.known != nullptr;
  const Properties& properties = problem.properties();
  const bool penalised = problem.estimator->penalised();
  Evaluation at;
  point.outcome = problem.has_narrow_maxima() ? maximise_preconditioned(problem, point, control, at)
                                              : Outcome::not_fitted;
  LikelihoodObjective likelihood(problem, point);
  const auto climb = [&] {
    return Newton(control, problem.estimator->objective(problem, point, likelihood))
        .maximise(point.coordinates, at);
  };
  point.boundary = false;
  if (point.outcome == Outcome::abandoned) return;
  if (problem.model->can<Bounded>()) {
    if (!point.converged())
      point.outcome = maximise_in_range(problem, likelihood, control,
                                        exploring ? point.coordinates : point.central(), point, at);
  } else {
    point.outcome = climb();
    if (!reached_supremum(point.outcome) && !exploring) {
      point.coordinates = point.central();
      point.outcome = climb();
      if (!reached_supremum(point.outcome)) point.outcome = Outcome::failed;
    }
  }
  if (exploring && (point.outcome == Outcome::abandoned || point.outcome == Outcome::infeasible))
    return;
  point.widest_variance = at.widest_variance;
  const double objective = at.value;
  if (penalised || problem.model->can<Bounded>() || !properties.canonical) {
    likelihood.request.barrier_weight = 0;
    likelihood.evaluate(Curvature::expected, point.coordinates, at);
  }
  point.loglik = penalised ? objective : at.loglik;
  point.plain_loglik = at.loglik;
  point.pearson = at.pearson;
  point.score = std::move(at.score);
  point.information = std::move(at.information);
  if (point.converged() && control.metric == nullptr && !properties.linear &&
      has_collapsed(point, exploring)) {
    point.outcome = Outcome::failed;
  }
}

BARTLETT_FUNCTION void maximise(const Problem& problem, FitPoint& point) {
  climb_and_describe(problem, point, control_for(problem, point));
}

BARTLETT_FUNCTION void explore(const Problem& problem, FitPoint& point,
                               const std::vector<LocalMaximum>& known) {
  Control control = control_for(problem, point);
  control.known = &known;
  control.iterations = 100;
  climb_and_describe(problem, point, control);
}

BARTLETT_FUNCTION void maximise_tilted(const Problem& problem, FitPoint& point, double tilt,
                                       double ceiling) {
  point.free = point.size();
  const Index last = point.size() - 1;
  const Basis& basis = point.frame.basis;
  const double slope = tilt * (basis.transformed() ? basis.transform.at(last) : 1);
  const double origin = point.coordinates[last];
  LikelihoodObjective likelihood(problem, point);
  const auto objective = [&](const VectorXd& x, Evaluation& at) {
    likelihood(x, at);
    at.value += slope * (x[last] - origin);
    at.score[last] += slope;
  };
  Control control = control_for(problem, point);
  control.stop_if_diverging = true;
  control.ceiling = ceiling;
  control.barely_moved = 0;  // r* near zero magnifies any error
  Evaluation at;
  point.outcome = Newton(control, objective).maximise(point.coordinates, at);
  // Here ℓ has a slope, so it feels the last step that the tilted sum does not.
  point.loglik = point.plain_loglik = at.value - (slope * (point.coordinates[last] - origin));
  point.information = std::move(at.information);
}

BARTLETT_FUNCTION void maximise_sample(const Problem& problem, FitPoint& point,
                                       Index block_stride) {
  LikelihoodObjective likelihood(problem, point);
  likelihood.request.block_stride = block_stride;
  Control control = control_for(problem, point);
  control.tolerance = tolerance::kSampleConverged;
  control.iterations = 12;
  Evaluation at;
  point.outcome = Newton(control, std::ref(likelihood)).maximise(point.coordinates, at);
}

}  // namespace bartlett::detail
