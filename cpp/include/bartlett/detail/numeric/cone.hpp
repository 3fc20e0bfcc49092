// The point d of the cone {a·d ≥ 0 for every constraint a} that is nearest to a target g.
//
// It is d = g + Σ λa, with the λ ≥ 0 that make it shortest, so Lawson and Hanson's method for
// non-negative least squares finds it. Since g·d = |d|², d is zero exactly when no direction of the
// cone has g·d > 0. Unlike a simplex method it cannot cycle on ties, of which our cones are full.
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

class ConeProjection {
 public:
  // For a unit direction, an a·d above −`tie` counts as zero.
  ConeProjection(const VectorXd& target, double tie)
      : target_(target / target.norm()),
        tie_(tie),
        basis_(target.size(), target.size()),
        triangle_(target.size(), target.size()) {}

  // The direction of d, or nothing if d is zero. A later call may add constraints to the end.
  std::optional<VectorXd> direction(const std::vector<VectorXd>& constraints) {
    const Index most_steps = 100 * (target_.size() + 10);
    for (Index step = 0; step < most_steps; ++step) {
      VectorXd d = target_;
      orthogonalise_against(basis_.leftCols(active()), d);
      const double length = d.norm();
      if (active() == d.size() || std::isnan(length) || length <= tie_) return std::nullopt;
      d /= length;
      const VectorXd* worst = nullptr;
      double least = -tie_;
      for (const VectorXd& a : constraints) {
        if (const double margin = a.dot(d); margin < least) {
          least = margin;
          worst = &a;
        }
      }
      if (worst == nullptr) return d;
      activate(*worst);
      restore_signs();
    }
    throw separation_undecided();
  }

 private:
  [[nodiscard]] Index active() const { return static_cast<Index>(multipliers_.size()); }

  void activate(VectorXd a) {
    const Index k = active();
    triangle_.col(k).setZero();
    triangle_.col(k).head(k) = orthogonalise_against(basis_.leftCols(k), a);
    triangle_(k, k) = a.norm();
    basis_.col(k) = a / triangle_(k, k);
    multipliers_.push_back(0);
  }

  void deactivate(Index position) {
    multipliers_.erase(multipliers_.begin() + position);
    for (Index j = position; j < active(); ++j) {
      triangle_.col(j) = triangle_.col(j + 1);
    }
    for (Index j = position; j < active(); ++j) {
      const Rotation rotation(triangle_(j, j), triangle_(j + 1, j));
      for (Index c = j; c < active(); ++c) rotation.turn(triangle_(j, c), triangle_(j + 1, c));
      rotation.turn_columns(basis_, j, j + 1);
    }
  }

  // Moves λ towards its least-squares value, dropping each constraint whose λ reaches zero first.
  void restore_signs() {
    while (active() > 0) {
      const Index k = active();
      const VectorXd wanted =
          solve_upper(triangle_.topLeftCorner(k, k), -transpose_times(basis_.leftCols(k), target_));
      double share = 1;
      Index blocking = -1;
      for (Index j = 0; j < k; ++j) {
        if (wanted[j] >= 0) continue;
        if (const double reach = multipliers_[j] / (multipliers_[j] - wanted[j]); reach <= share) {
          share = reach;
          blocking = j;
        }
      }
      for (Index j = 0; j < k; ++j) {
        multipliers_[j] = std::max(multipliers_[j] + (share * (wanted[j] - multipliers_[j])), 0.0);
      }
      if (blocking < 0) return;
      deactivate(blocking);
    }
  }

  VectorXd target_;
  double tie_;
  MatrixXd basis_;  // the active constraints are the columns of basis_ · triangle_
  MatrixXd triangle_;
  std::vector<double> multipliers_;
};

}  // namespace bartlett::detail
