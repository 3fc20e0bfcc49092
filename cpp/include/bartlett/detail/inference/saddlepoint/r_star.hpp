// The modified signed root (Barndorff-Nielsen 1986) for the last coefficient β of a canonical
// model,
//
//   r* = r + log(u/r)/r,
//
// which is referred to N(0, 1). Here r is the signed root of LR, and u is the estimate times the
// square root of a ratio of information determinants: the full fit's over that of the nuisance
// columns at the null fit.
//
// Skovgaard's (1987) continuity correction evaluates r* half a step h to one side of the observed
// sufficient statistic. For the tilt c = ±h/2, r compares the null with the maximum of ℓ + cβ, and
// u has (2/h) sinh(βh/2) in place of β.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/starts.hpp"

namespace bartlett::detail {

inline ConvergenceError too_flat() {
  return ConvergenceError{"the likelihood is too flat for a saddlepoint"};
}

// ½ log|information| of the free columns, in the units of X.
inline double half_log_information(const FitPoint& point) {
  const BlockCholesky factor(point.information.leading(point.free));
  return factor.succeeded()
             ? factor.half_log_determinant() - point.frame.basis.log_jacobian(point.free)
             : kNaN;
}

inline double last_coefficient(const FitPoint& point) {
  return point.coefficients()[point.size() - 1];
}

// r* for one maximum, as a function of the null fit.
class Saddlepoint {
 public:
  // `found` maximises ℓ + tilt·β. The tilt is 0 for no continuity correction.
  Saddlepoint(Problem problem, FitPoint found, double tilt, double dispersion = 1)
      : maximum(std::move(found)),
        problem_(std::move(problem)),
        tilt_(tilt),
        dispersion_(dispersion) {}

  double r_star(const FitPoint& null) {
    const auto [r, adjustment] = signed_root(null);
    // The rounding error of the adjustment is that of the log-likelihood divided by r³.
    const double near_zero =
        std::min(0.1, std::cbrt(1e-8 * (1 + std::abs(full_loglik(problem_, maximum)))));
    if (std::abs(r) >= near_zero) return r + adjustment;
    // The adjustment is smooth in r, so interpolate it by a cubic through two points on each side.
    const auto node = [&](double steps) {
      const double error = std::sqrt(dispersion_ * maximum.variances()[maximum.size() - 1]);
      const double value = last_coefficient(maximum) + (steps * near_zero * error);
      return signed_root(fit_holding(problem_, maximum, VectorXd::Constant(1, value)));
    };
    if (!nodes_) nodes_ = {node(-2), node(-1), node(1), node(2)};
    double statistic = r;
    for (const SignedRoot& point : *nodes_) {
      double term = point.adjustment;
      for (const SignedRoot& other : *nodes_)
        term *= &other == &point ? 1 : (r - other.r) / (point.r - other.r);
      statistic += term;
    }
    return statistic;
  }

  FitPoint maximum;

 private:
  struct SignedRoot {
    double r;
    double adjustment;  // log(u/r)/r
  };

  [[nodiscard]] SignedRoot signed_root(const FitPoint& null) const {
    null.require_supremum();
    const double gap = last_coefficient(maximum) - last_coefficient(null);
    const double gain = ((maximum.loglik - null.loglik) / dispersion_) + (tilt_ * gap);
    const double r = std::copysign(std::sqrt(2 * std::max(gain, 0.0)), gap);
    if (r == 0 || gap == 0) return {0, 0};
    // log(sinh(a)/a), in a form that cannot overflow.
    const double a = std::abs(gap * tilt_);
    const double log_sinh_ratio = a == 0 ? 0 : a + std::log(-std::expm1(-2 * a) / (2 * a));
    const double log_ratio =
        half_log_information(maximum) - half_log_information(null) - (std::log(dispersion_) / 2);
    return {r, (std::log(gap / r) + log_sinh_ratio + log_ratio) / r};
  }

  Problem problem_;
  double tilt_;
  double dispersion_;
  std::optional<std::array<SignedRoot, 4>> nodes_;  // for interpolation near r = 0
};

}  // namespace bartlett::detail
