// Maximum likelihood with every mean inside its range, by a log barrier. It needs only row sums.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/likelihood.hpp"

namespace bartlett::detail {

// Moves x strictly inside the bounds, by least squares on bounds that are tightened less and less.
inline bool find_interior(const Problem& problem, const Estimate& estimate, double room,
                          VectorXd& x) {
  Pass pass = estimate.pass(Task::interior);
  VectorXd inside;
  bool found = false;
  const auto penalty = [&](const VectorXd& at, Point& point) {
    pass.coordinates = at;
    const Sums sums = problem.model->fold(pass);
    point.value = sums.totals[kLoglik];
    point.score = sums.vector;
    unpack(sums.products, at.size(), point.information);
    if (sums.totals[kOutside] == 0) {
      inside = at;
      found = true;
      point.value = 0;  // a flat top, where Newton stops
      point.score.setZero();
    }
  };
  Control control;
  control.free = estimate.free;
  control.tolerance = 1e-6;
  control.iterations = 50;
  for (int round = 0; round < 8 && !found; ++round) {
    pass.level = 0.5 * room * std::pow(16.0, -round);
    Point point;
    Newton(control).maximise(penalty, x, point);
  }
  if (found) x = inside;
  return found;
}

// Follows the maximum of ℓ + τ·barrier as τ falls, until ℓ stops rising.
inline bool follow_barrier(Likelihood& likelihood, Index free, double rows, VectorXd& x,
                           Point& point) {
  Control control;
  control.free = free;
  likelihood(x, point);
  double barrier = 0.1 * (std::abs(point.loglik) + point.unit) / rows;
  double gain = kInfinity;
  for (int stage = 0; stage < 20; ++stage) {
    const double before = point.loglik;
    // The last stage's curvature makes the first step follow the path, and not cross the bound.
    MatrixXd predictor = stage > 0 ? point.information : MatrixXd();
    const auto objective = [&](const VectorXd& at, Point& out) {
      likelihood(at, out);
      if (predictor.size() > 0) out.information.swap(predictor);
      predictor.resize(0, 0);
    };
    likelihood.pass.barrier = barrier;
    control.tolerance = 1e-4 * barrier / point.unit;
    const Status status = Newton(control).maximise(objective, x, point);
    const double enough = (1e-9 * point.unit) + (1e-13 * std::abs(point.loglik));
    if (status != Status::converged) return gain <= 1e4 * enough;  // rounding ends the path
    gain = stage > 0 ? std::abs(point.loglik - before) : kInfinity;
    if (gain <= enough && barrier <= enough) return true;
    barrier /= 16;
  }
  return false;
}

// `fallback` is a central point to start from, should the estimate's own coordinates not lead to an
// interior maximum.
inline Status maximise_bounded(const Problem& problem, Likelihood& likelihood, Control control,
                               VectorXd fallback, Estimate& estimate, Point& point) {
  const auto unconstrained = [&](VectorXd x, int blocked_steps) {
    control.blocked_steps = blocked_steps;
    likelihood.pass.barrier = 0;
    const Status status = Newton(control).maximise(likelihood, x, point);
    const bool reached = status == Status::converged || status == Status::drifting;
    if (reached) estimate.coordinates = x;
    return reached ? status : Status::blocked;
  };
  // Without a margin the likelihood itself falls away at the bound, so Newton gets longer to turn.
  const bool self_limiting = problem.distribution().margin == 0;
  Status status = unconstrained(estimate.coordinates, self_limiting ? 30 : 3);
  if (status != Status::blocked) return status;

  const Setting& setting = problem.setting();
  const double room = std::min(problem.level() - setting.lower, setting.upper - problem.level());
  if (!find_interior(problem, estimate, room, fallback)) return Status::infeasible;
  if (self_limiting) status = unconstrained(fallback, 30);
  if (status != Status::blocked) return status;
  likelihood.pass.level = room;
  const bool followed =
      follow_barrier(likelihood, estimate.free, problem.survey.totals[kRows], fallback, point);
  status = unconstrained(fallback, 1);
  if (status != Status::blocked) return status;
  estimate.coordinates = fallback;
  estimate.boundary = true;
  return followed ? Status::converged : Status::failed;
}

}  // namespace bartlett::detail
