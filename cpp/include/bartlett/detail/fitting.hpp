// Fits: from nothing, with trailing coefficients held, and with them released again.
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <utility>

#include "bartlett/detail/bounded.hpp"
#include "bartlett/detail/firth.hpp"

namespace bartlett::detail {

// The point nearest to `centre`, as `curvature` measures it, whose trailing coordinates are `held`.
inline VectorXd nearest_with(const VectorXd& held, const VectorXd& centre,
                             const MatrixXd& curvature) {
  const Index k = held.size();
  const Index q = centre.size() - k;
  VectorXd x = centre;
  x.tail(k) = held;
  if (k > 0 && q > 0) {
    x.head(q) += curvature.topLeftCorner(q, q).llt().solve(curvature.topRightCorner(q, k) *
                                                           (centre.tail(k) - held));
  }
  return x;
}

inline Control control_for(const Problem& problem, const Estimate& estimate) {
  Control control;
  control.free = estimate.free;
  if (problem.distribution().separable) control.metric = &estimate.metric;
  control.mass = problem.survey.totals[kUnits];
  control.last_step = problem.distribution().separable && !problem.setting().bounded();
  if (problem.patient || problem.firth) control.drift_tolerance = 0;
  return control;
}

// A Gaussian mean under a log or inverse link can sink to zero for ever, if the responses lie
// below. The information on that direction then vanishes beside the rest.
inline bool has_collapsed(const Estimate& estimate) {
  const Index q = estimate.free;
  const Eigen::ArrayXd weights =
      estimate.information.diagonal().head(q).array() / estimate.metric.diagonal().head(q).array();
  return q > 0 && weights.minCoeff() <= 1e-24 * weights.maxCoeff();
}

// Maximises over the first `estimate.free` coordinates, from where the estimate stands.
inline void maximise(const Problem& problem, Estimate& estimate) {
  const Control control = control_for(problem, estimate);
  const auto central = [&] {
    return nearest_with(estimate.coordinates.tail(estimate.basis.size() - estimate.free),
                        estimate.start, estimate.metric);
  };
  Likelihood likelihood(problem, estimate);
  Point point;
  const auto run = [&] {
    Newton newton(control);
    return problem.firth
               ? newton.maximise(FirthLikelihood(problem, estimate), estimate.coordinates, point)
               : newton.maximise(likelihood, estimate.coordinates, point);
  };
  estimate.boundary = false;
  if (problem.setting().bounded()) {
    estimate.status = maximise_bounded(problem, likelihood, control, central(), estimate, point);
  } else {
    estimate.status = run();
    if (estimate.status != Status::converged && estimate.status != Status::drifting) {
      estimate.coordinates = central();
      estimate.status = run();
    }
    if (estimate.status != Status::converged && estimate.status != Status::drifting)
      estimate.status = Status::failed;
  }
  const double penalised = point.value;
  if (problem.firth || problem.setting().bounded() || !problem.distribution().canonical) {
    likelihood.pass.barrier = 0;
    likelihood.evaluate(Task::expected, estimate.coordinates, point);
  }
  estimate.loglik = problem.firth ? penalised : point.loglik;
  estimate.plain_loglik = point.loglik;
  estimate.pearson = point.pearson;
  estimate.score = std::move(point.score);
  estimate.information = std::move(point.information);
  if (estimate.status == Status::converged && control.metric == nullptr &&
      has_collapsed(estimate)) {
    estimate.status = Status::failed;
  }
}

// On many rows, a fit to evenly spread blocks saves the first few full passes. If that fit has full
// rank and converges, the whole has full rank too, so the pass that checks the rank is saved also.
inline Estimate fit_sample(const Problem& problem, const Columns& columns) {
  const auto p = static_cast<Index>(columns.size());
  const Index sample =
      std::min<Index>(problem.model->random_access_rows() / std::max<Index>(400 * p, 8000), 16);
  if (sample < 4 || problem.setting().bounded()) return {};
  Estimate estimate = prepare(problem, columns, sample);
  if (estimate.basis.size() < p || estimate.basis.transform.size() > 0) return {};
  estimate.free = p;
  Likelihood likelihood(problem, estimate);
  likelihood.pass.sample = sample;
  Control control = control_for(problem, estimate);
  control.tolerance = 1e-5;
  control.iterations = 12;
  Point point;
  estimate.status = Newton(control).maximise(likelihood, estimate.coordinates, point);
  estimate.metric *= static_cast<double>(sample);
  return estimate;
}

inline Estimate fit_columns(const Problem& problem, const Columns& columns) {
  Estimate estimate = fit_sample(problem, columns);
  if (estimate.status == Status::converged) {
    maximise(problem, estimate);
    if (estimate.status == Status::converged) return estimate;
  }
  estimate = prepare(problem, columns);
  estimate.free = estimate.basis.size();
  maximise(problem, estimate);
  return estimate;
}

// Off the canonical link, or with Firth's penalty, a small sample's likelihood need not be concave.
inline bool may_have_local_maxima(const Problem& problem) {
  const bool counts_with_bounds = problem.distribution().margin > 0 && problem.setting().bounded();
  return (problem.firth || !problem.distribution().canonical) && !counts_with_bounds &&
         problem.survey.totals[kRows] <= 2000;
}

// The maximum with the trailing coefficients held at `values`, still described in the full basis.
// It starts from `guess` (all the coefficients) if given, else from the estimate's quadratic model.
inline Estimate constrain(const Problem& problem, Estimate estimate, const VectorXd& values,
                          const VectorXd& guess = {}) {
  const VectorXd held = estimate.to_coordinates(values);
  const bool warm =
      guess.size() > 0 || (estimate.status == Status::converged && !estimate.boundary);
  const auto central = [&] { return nearest_with(held, estimate.start, estimate.metric); };
  if (guess.size() > 0) {
    estimate.coordinates = estimate.to_coordinates(guess);
    estimate.coordinates.tail(held.size()) = held;
  } else {
    estimate.coordinates =
        warm ? nearest_with(held, estimate.coordinates, estimate.information) : central();
  }
  estimate.free = estimate.basis.size() - held.size();
  maximise(problem, estimate);
  if (!warm || !may_have_local_maxima(problem)) return estimate;
  Estimate second = estimate;
  second.coordinates = central();
  maximise(problem, second);
  const bool better = second.loglik > estimate.loglik + (1e-9 * std::abs(estimate.loglik));
  return second.status == Status::converged && better ? second : estimate;
}

// The full maximum, starting from a constrained one.
inline Estimate release(const Problem& problem, Estimate estimate) {
  estimate.free = estimate.basis.size();
  maximise(problem, estimate);
  return estimate;
}

}  // namespace bartlett::detail
