#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/barrier.hpp"
#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/preconditioned.hpp"

namespace bartlett::detail {

// The settings of Newton's method that suit this problem.
inline Control control_for(const Problem& problem, const FitPoint& point) {
  Control control;
  control.free = point.free;
  control.tolerance *= problem.slack;
  control.negligible_step *= problem.slack;
  const bool separable = problem.model->can<Separable>();
  if (separable) control.metric = &point.frame.metric;
  control.total_weight = problem.summary.units;
  control.take_last_step = separable && !problem.model->can<Bounded>();
  control.can_diverge = problem.can_diverge();
  if (control.take_last_step && control.can_diverge && problem.summary.rows >= tolerance::kManyRows)
    control.early_stop_length = tolerance::kEarlyStopStep * problem.summary.rows;
  control.stop_if_diverging = control.can_diverge && !problem.separation_ruled_out;
  return control;
}

// Whether the point is on a plateau and not at a maximum. Under a log or inverse link, a Gaussian
// mean can tend to zero and an inverse Gaussian mean to infinity. The information in that direction
// then becomes negligible. A distant trial start can land on such a plateau, so it gets a stricter
// test.
inline bool is_on_plateau(const FitPoint& point, bool is_trial) {
  double least = kInfinity;
  double most = 0;
  for (Index j = 0; j < point.free; ++j) {
    const double weight = point.information.at(j) / point.frame.metric.at(j);
    least = std::min(least, weight);
    most = std::max(most, weight);
  }
  if (!is_trial) return least <= tolerance::kPlateauShare * most;
  return point.nearly_singular(tolerance::kTrialPlateauShare * most);
}

// Maximises, then stores the log-likelihood, score and expected information in the point. After a
// failure it restarts from the centre, unless this is a trial start.
inline void maximise_and_record(const Problem& problem, FitPoint& point, const Control& control) {
  const bool is_trial = control.known != nullptr;
  const Properties& properties = problem.properties();
  const bool penalised = problem.estimator->penalised();
  Evaluation at;
  point.outcome = problem.has_narrow_maxima() ? maximise_preconditioned(problem, point, control, at)
                                              : Outcome::not_fitted;
  LikelihoodObjective likelihood(problem, point);
  const auto run_newton = [&] {
    return Newton(control, problem.estimator->objective(problem, point, likelihood))
        .maximise(point.coordinates, at);
  };
  point.boundary = false;
  if (point.outcome == Outcome::abandoned) return;
  if (problem.model->can<Bounded>()) {
    if (!point.converged())
      point.outcome = maximise_in_range(problem, likelihood, control,
                                        is_trial ? point.coordinates : point.central(), point, at);
  } else {
    point.outcome = run_newton();
    if (!reached_supremum(point.outcome) && !is_trial) {
      point.coordinates = point.central();
      point.outcome = run_newton();
      if (!reached_supremum(point.outcome)) point.outcome = Outcome::failed;
    }
  }
  if (is_trial && (point.outcome == Outcome::abandoned || point.outcome == Outcome::infeasible))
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
      is_on_plateau(point, is_trial)) {
    point.outcome = Outcome::failed;
  }
}

BARTLETT_FUNCTION void maximise(const Problem& problem, FitPoint& point) {
  maximise_and_record(problem, point, control_for(problem, point));
}

BARTLETT_FUNCTION void maximise_trial(const Problem& problem, FitPoint& point,
                                      const std::vector<LocalMaximum>& known) {
  Control control = control_for(problem, point);
  control.known = &known;
  control.iterations = 100;
  maximise_and_record(problem, point, control);
}

BARTLETT_FUNCTION void maximise_tilted(const Problem& problem, FitPoint& point,
                                       const VectorXd& tilt, double ceiling) {
  point.free = point.size();
  const VectorXd slope = point.frame.basis.gradient(tilt);
  const VectorXd origin = point.coordinates;
  LikelihoodObjective likelihood(problem, point);
  const auto objective = [&](const VectorXd& x, Evaluation& at) {
    likelihood(x, at);
    at.value += slope.dot(x - origin);
    at.score += slope;
  };
  Control control = control_for(problem, point);
  control.stop_if_diverging = true;
  control.ceiling = ceiling;
  control.early_stop_length = 0;  // Near zero, r* magnifies any error.
  Evaluation at;
  point.outcome = Newton(control, objective).maximise(point.coordinates, at);
  // The last step is not evaluated. It leaves the tilted sum unchanged but not ℓ, so ℓ is recovered
  // from that sum.
  point.loglik = point.plain_loglik = at.value - slope.dot(point.coordinates - origin);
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
