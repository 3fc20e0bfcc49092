// Newton's method with repeated preconditioning. Under the identity link, a gamma or inverse
// Gaussian response near zero makes a maximum so narrow that the information there is singular to
// working precision.
#pragma once

#include <functional>

#include "bartlett/detail/fit/objective.hpp"

namespace bartlett::detail {

// Whenever Newton's method fails, this changes to a frame in which the current information is near
// the identity, and continues. The point changes only if that converges.
inline Outcome maximise_preconditioned(const Problem& problem, FitPoint& point, Control control,
                                       Evaluation& at) {
  FitPoint moved = point;
  for (int round = 0; round < 4; ++round) {
    LikelihoodObjective likelihood(problem, moved);
    const Outcome outcome = Newton(control, std::ref(likelihood)).maximise(moved.coordinates, at);
    if (outcome == Outcome::converged) point = moved;
    if (outcome == Outcome::infeasible && round > 0) break;
    if (outcome != Outcome::failed && outcome != Outcome::blocked) return outcome;
    likelihood.evaluate(Curvature::expected, moved.coordinates, at);
    if (!moved.recondition(at.information)) break;
    control.known = nullptr;
  }
  return Outcome::failed;
}

}  // namespace bartlett::detail
