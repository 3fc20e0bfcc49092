// Maximum likelihood with every mean inside its range, by a log barrier. It needs only row sums.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "bartlett/detail/fit/objective.hpp"

namespace bartlett::detail {

// Moves x strictly inside the bounds, by least squares on bounds that are tightened less and less.
inline bool find_interior(const Problem& problem, const FitPoint& point, double room, VectorXd& x) {
  InteriorRequest request{point.view()};
  VectorXd inside;
  bool found = false;
  const auto objective = [&](const VectorXd& coordinates, Evaluation& at) {
    request.view.coordinates = coordinates;
    const InteriorRequest::Sums sums = problem.model->as<Bounded>().interior(request);
    at.value = -sums.penalty;
    at.score = sums.derivatives.linear;
    at.information = sums.derivatives.matrix();
    if (sums.rows_outside == 0) {
      inside = coordinates;
      found = true;
      at.value = 0;  // a flat top, where Newton stops
      at.score.setZero();
    }
  };
  Control control;
  control.free = point.free;
  control.tolerance = tolerance::kInteriorConverged;
  control.iterations = 50;
  for (int round = 0; round < 8 && !found; ++round) {
    request.clearance = 0.5 * room * std::pow(16.0, -round);
    Evaluation at;
    Newton(control, objective).maximise(x, at);
  }
  if (found) x = inside;
  return found;
}

// Follows the maximum of ℓ + τ·barrier as τ falls, until ℓ stops rising.
inline bool follow_barrier(LikelihoodObjective& likelihood, Index free, double rows, VectorXd& x,
                           Evaluation& at) {
  Control control;
  control.free = free;
  control.may_be_flat = true;  // the maximum can be a whole edge of the range
  likelihood(x, at);
  double weight = 0.1 * (std::abs(at.loglik) + at.unit) / rows;
  double gain = kInfinity;
  for (int stage = 0; stage < 20; ++stage) {
    const double before = at.loglik;
    // The last stage's curvature makes the first step follow the path, and not cross the bound.
    Symmetric predictor = stage > 0 ? at.information : Symmetric();
    const auto objective = [&](const VectorXd& coordinates, Evaluation& out) {
      likelihood(coordinates, out);
      if (predictor.size() > 0) out.information = std::exchange(predictor, {});
    };
    likelihood.request.barrier_weight = weight;
    control.tolerance = tolerance::kStageConverged * weight / at.unit;
    const Outcome outcome = Newton(control, objective).maximise(x, at);
    const double enough =
        (tolerance::kPathEnd * at.unit) + (tolerance::kValueRounding * std::abs(at.loglik));
    if (outcome != Outcome::converged) return gain <= tolerance::kPathNearlyEnded * enough;
    gain = stage > 0 ? std::abs(at.loglik - before) : kInfinity;
    if (gain <= enough && weight <= enough) return true;
    weight /= 16;
  }
  return false;
}

// `fallback` is a central start, should the point's own coordinates not lead to an interior
// maximum.
inline Outcome maximise_in_range(const Problem& problem, LikelihoodObjective& likelihood,
                                 Control control, VectorXd fallback, FitPoint& point,
                                 Evaluation& at) {
  const auto unconstrained = [&](VectorXd x, int blocked_steps) {
    control.blocked_steps = blocked_steps;
    likelihood.request.barrier_weight = 0;
    const Outcome outcome = Newton(control, std::ref(likelihood)).maximise(x, at);
    const bool bad_start = control.known != nullptr && outcome == Outcome::infeasible;
    if (outcome == Outcome::abandoned || bad_start) return outcome;
    if (!reached_supremum(outcome)) return Outcome::blocked;
    point.coordinates = x;
    return outcome;
  };
  const Bounded::Bounds bounds = problem.model->as<Bounded>().bounds();
  // Without a margin the likelihood itself falls away at the bound, so Newton gets longer to turn.
  const bool self_limiting = bounds.margin == 0;
  Outcome outcome = unconstrained(point.coordinates, self_limiting ? 30 : 3);
  if (outcome != Outcome::blocked) return outcome;

  const double room =
      std::min(problem.start_eta() - bounds.lower, bounds.upper - problem.start_eta());
  if (!find_interior(problem, point, room, fallback)) return Outcome::infeasible;
  if (self_limiting) outcome = unconstrained(fallback, 30);
  if (outcome != Outcome::blocked) return outcome;
  likelihood.request.barrier_reach = room;
  const bool followed = follow_barrier(likelihood, point.free, problem.summary.rows, fallback, at);
  outcome = unconstrained(fallback, 1);
  if (outcome != Outcome::blocked && outcome != Outcome::infeasible) return outcome;
  point.coordinates = fallback;
  point.boundary = true;
  return followed ? Outcome::converged : Outcome::failed;
}

}  // namespace bartlett::detail
