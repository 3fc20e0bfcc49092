// The modified signed root (Barndorff-Nielsen 1986) for a linear function ψ = aᵀβ of a canonical
// model's coefficients,
//
//   r* = r + log(u/r)/r,
//
// which is referred to N(0, 1). Here r is the signed root of LR, and u is the estimate of ψ times
// the square root of a ratio of information determinants: the full fit's over that of the nuisance
// parameters at the null fit. With the information J, the latter is |J| aᵀJ⁻¹a.
//
// Skovgaard's (1987) continuity correction evaluates r* half a step h to one side of the observed
// sufficient statistic. For the tilt c = ±h/2, r compares the null with the maximum of ℓ + cψ, and
// u has (2/h) sinh(ψh/2) in place of ψ.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/fit/precision.hpp"

namespace bartlett::detail {

inline ConvergenceError too_flat() {
  return ConvergenceError{"the likelihood is too flat for a saddlepoint"};
}

// A null fit in a model that has sufficient statistics: the model itself, or its tangent there.
struct CanonicalNull {
  Problem problem;
  FitPoint null;
  VectorXd tested;  // a
};

// The information J at a point, as it bears on ψ.
struct TestedInformation {
  TestedInformation(const FitPoint& point, const VectorXd& tested) : factor(point.information) {
    if (!factor.succeeded()) throw too_flat();
    const VectorXd gradient = point.frame.basis.gradient(tested);
    direction = factor.solve(gradient);
    variance = direction.dot(gradient);
    half_log_determinant =
        factor.half_log_determinant() - point.frame.basis.log_jacobian(point.size());
  }

  BlockCholesky factor;
  VectorXd direction;           // J⁻¹a, in the point's coordinates
  double variance;              // aᵀJ⁻¹a
  double half_log_determinant;  // in the units of X
};

// r* for one maximum, as a function of the null fit.
class Saddlepoint {
 public:
  struct SignedRoot {
    double r;
    double adjustment;  // log(u/r)/r
  };

  // `found` maximises ℓ + tilt·ψ. The tilt is 0 for no continuity correction.
  Saddlepoint(const CanonicalNull& at, FitPoint found, double tilt, double dispersion = 1)
      : maximum(std::move(found)),
        problem_(at.problem),
        tested_(at.tested),
        information_(maximum, tested_),
        tilt_(tilt),
        dispersion_(dispersion) {}

  SignedRoot signed_root(const FitPoint& null) {
    SignedRoot out = directly(null);
    // The rounding error of the adjustment is that of the log-likelihood divided by r³.
    const double near_zero =
        std::min(0.1, std::cbrt(1e-8 * (1 + std::abs(full_loglik(problem_, maximum)))));
    if (std::abs(out.r) >= near_zero) return out;
    // The adjustment is smooth in r, so interpolate it by a cubic through two points on each side.
    // A fit with another tilt is also the null fit for its own value of ψ.
    const auto node = [&](double steps) {
      const double tilt =
          tilt_ + (steps * near_zero * std::sqrt(dispersion_ / information_.variance));
      FitPoint point = start_for(tilt);
      maximise_tilted(problem_, point, tilt * tested_, kInfinity);
      return directly(point);
    };
    if (!nodes_) nodes_ = {node(-2), node(-1), node(1), node(2)};
    out.adjustment = 0;
    for (const SignedRoot& point : *nodes_) {
      double term = point.adjustment;
      for (const SignedRoot& other : *nodes_)
        term *= &other == &point ? 1 : (out.r - other.r) / (point.r - other.r);
      out.adjustment += term;
    }
    return out;
  }

  // A start for another tilt. A large step is left to the maximiser, which has safeguards.
  [[nodiscard]] FitPoint start_for(double tilt) const {
    FitPoint start = maximum;
    const double change = tilt - tilt_;
    if (change * change * information_.variance < 0.1 * dispersion_)
      start.coordinates += change * information_.direction;
    return start;
  }

  FitPoint maximum;

 private:
  [[nodiscard]] SignedRoot directly(const FitPoint& null) const {
    null.require_supremum();
    const double gap = tested_.dot(maximum.coefficients() - null.coefficients());
    const double gain = ((maximum.loglik - null.loglik) / dispersion_) + (tilt_ * gap);
    const double r = std::copysign(std::sqrt(2 * std::max(gain, 0.0)), gap);
    if (r == 0 || gap == 0) return {0, 0};
    // log(sinh(a)/a), in a form that cannot overflow.
    const double a = std::abs(gap * tilt_);
    const double log_sinh_ratio = a == 0 ? 0 : a + std::log(-std::expm1(-2 * a) / (2 * a));
    const TestedInformation at_null(null, tested_);
    const double log_ratio = information_.half_log_determinant - at_null.half_log_determinant -
                             (std::log(at_null.variance * dispersion_) / 2);
    return {r, (std::log(gap / r) + log_sinh_ratio + log_ratio) / r};
  }

  Problem problem_;
  VectorXd tested_;
  TestedInformation information_;
  double tilt_;
  double dispersion_;
  std::optional<std::array<SignedRoot, 4>> nodes_;  // for interpolation near r = 0
};

}  // namespace bartlett::detail
