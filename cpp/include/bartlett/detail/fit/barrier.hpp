// Maximum likelihood with every mean inside its range, by the log-barrier method. It maximises
//   ℓ(β) + τ B(β)
// for a falling sequence of weights τ, where B tends to −∞ as any η nears a bound. The free
// coordinates of a FitPoint are updated in place. See "Fitting" in docs/methods.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <utility>

#include "bartlett/detail/fit/objective.hpp"

namespace bartlett::detail {

// Moves x strictly inside the bounds, and returns whether it could. It minimises the squared
// violations of tightened bounds, and tightens them less in each round. `room` is the distance from
// the starting η to the nearer bound.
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
      at.value = 0;  // With a zero score, Newton's method stops here.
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

// Follows the central path, the maximum of ℓ + τB as τ falls. Returns whether ℓ converged.
inline bool follow_central_path(LikelihoodObjective& likelihood, Index free, double rows,
                                VectorXd& x, Evaluation& at) {
  Control control;
  control.free = free;
  // The maximum can be a whole edge of the range.
  control.may_be_flat = true;
  likelihood(x, at);
  double weight = 0.1 * (std::abs(at.loglik) + at.unit) / rows;
  double gain = kInfinity;
  for (int stage = 0; stage < 20; ++stage) {
    const double before = at.loglik;
    // The first step uses the previous stage's curvature, so that it follows the path and does not
    // cross the bound.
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

// Tries Newton's method alone, and uses the barrier if its steps keep leaving the range. `fallback`
// is a second start, in case the point's own coordinates do not lead to an interior maximum.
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
  // Without a margin, ℓ itself falls to −∞ at the bound, so more blocked steps are allowed.
  const bool self_limiting = bounds.margin == 0;
  Outcome outcome = unconstrained(point.coordinates, self_limiting ? 30 : 3);
  if (outcome != Outcome::blocked) return outcome;

  const double room =
      std::min(problem.start_eta() - bounds.lower, bounds.upper - problem.start_eta());
  if (!find_interior(problem, point, room, fallback)) return Outcome::infeasible;
  if (self_limiting) outcome = unconstrained(fallback, 30);
  if (outcome != Outcome::blocked) return outcome;
  likelihood.request.barrier_reach = room;
  const bool followed =
      follow_central_path(likelihood, point.free, problem.summary.rows, fallback, at);
  outcome = unconstrained(fallback, 1);
  if (outcome != Outcome::blocked && outcome != Outcome::infeasible) return outcome;
  point.coordinates = fallback;
  point.boundary = true;
  return followed ? Outcome::converged : Outcome::failed;
}

}  // namespace bartlett::detail
