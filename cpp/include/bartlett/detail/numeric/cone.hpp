// Projection on a polyhedral cone, which is used to decide whether the data are separated.
//
// Given a target g and constraints a₁, …, aₖ, all vectors of length p, the projection is
//
//     d = argmin |d − g|  subject to  aᵢᵀd ≥ 0 for every i.
//
// By duality d = g + Σ λᵢaᵢ, where λ ≥ 0 minimises |g + Σ λᵢaᵢ|. That is a non-negative least
// squares problem, and is solved by the active-set method. Since gᵀd = |d|², d is zero exactly when
// no direction in the cone has gᵀd > 0. Separation problems have many tied constraints, on which
// the simplex method can cycle but this method cannot.
//
// Reference: Lawson and Hanson (1974), Solving Least Squares Problems, chapter 23.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

#include "bartlett/detail/numeric/linear.hpp"
#include "bartlett/errors.hpp"

namespace bartlett::detail {

inline ConvergenceError separation_undecided() {
  return ConvergenceError{"the fit did not converge, and separation could not be decided"};
}

// Keeps the active set between calls, so that constraints can be added as they are found.
class ConeProjection {
 public:
  // The target is scaled to length 1. A projection no longer than `tolerance` counts as zero, and a
  // unit direction d satisfies a constraint a if aᵀd ≥ −tolerance.
  ConeProjection(const VectorXd& target, double tolerance)
      : target_(target / target.norm()),
        tolerance_(tolerance),
        q_(target.size(), target.size()),
        r_(target.size(), target.size()) {}

  // Returns d / |d|, or nothing if d is zero. A later call may append further constraints.
  std::optional<VectorXd> direction(const std::vector<VectorXd>& constraints) {
    const Index max_steps = 100 * (target_.size() + 10);
    for (Index step = 0; step < max_steps; ++step) {
      VectorXd d = target_;
      orthogonalise_against(q_.leftCols(active()), d);
      const double length = d.norm();
      if (active() == d.size() || std::isnan(length) || length <= tolerance_) return std::nullopt;
      d /= length;
      const VectorXd* most_violated = nullptr;
      double min_margin = -tolerance_;
      for (const VectorXd& a : constraints) {
        if (const double margin = a.dot(d); margin < min_margin) {
          min_margin = margin;
          most_violated = &a;
        }
      }
      if (most_violated == nullptr) return d;
      activate(*most_violated);
      update_multipliers();
    }
    throw separation_undecided();
  }

 private:
  [[nodiscard]] Index active() const { return static_cast<Index>(multipliers_.size()); }

  // Adds a constraint to the active set, and extends the QR factorisation by one column.
  void activate(VectorXd a) {
    const Index k = active();
    r_.col(k).setZero();
    r_.col(k).head(k) = orthogonalise_against(q_.leftCols(k), a);
    r_(k, k) = a.norm();
    q_.col(k) = a / r_(k, k);
    multipliers_.push_back(0);
  }

  // Removes a constraint from the active set, and makes R triangular again by Givens rotations.
  void deactivate(Index position) {
    multipliers_.erase(multipliers_.begin() + position);
    for (Index j = position; j < active(); ++j) {
      r_.col(j) = r_.col(j + 1);
    }
    for (Index j = position; j < active(); ++j) {
      const GivensRotation rotation(r_(j, j), r_(j + 1, j));
      for (Index c = j; c < active(); ++c) rotation.rotate(r_(j, c), r_(j + 1, c));
      rotation.rotate_columns(q_, j, j + 1);
    }
  }

  // Moves λ towards the least squares solution for the active set. If a multiplier reaches zero on
  // the way, its constraint is removed and the solution is recomputed.
  void update_multipliers() {
    while (active() > 0) {
      const Index k = active();
      const VectorXd least_squares =
          solve_upper(r_.topLeftCorner(k, k), -transpose_times(q_.leftCols(k), target_));
      double step = 1;
      Index blocking = -1;
      for (Index j = 0; j < k; ++j) {
        if (least_squares[j] >= 0) continue;
        if (const double step_to_zero = multipliers_[j] / (multipliers_[j] - least_squares[j]);
            step_to_zero <= step) {
          step = step_to_zero;
          blocking = j;
        }
      }
      for (Index j = 0; j < k; ++j) {
        multipliers_[j] =
            std::max(multipliers_[j] + (step * (least_squares[j] - multipliers_[j])), 0.0);
      }
      if (blocking < 0) return;
      deactivate(blocking);
    }
  }

  VectorXd target_;
  double tolerance_;
  // The active constraints are the columns of Q R, and their multipliers are λ.
  MatrixXd q_;
  MatrixXd r_;
  std::vector<double> multipliers_;
};

}  // namespace bartlett::detail
