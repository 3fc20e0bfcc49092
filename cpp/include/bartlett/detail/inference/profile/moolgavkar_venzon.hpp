// Moolgavkar–Venzon confidence limits (docs/methods.md, "Intervals"). The limit for coefficient j
// is βⱼ at t = 1 on the path that starts from the estimate at t = 0 and solves
//
//   dβ/dt = ±z·C[:, j]/√C[j, j],
//
// where C is the p × p inverse of the information at β.
//
// The state has p + 1 entries: the change in the coordinates, in standard errors, and then t. The
// solver's own time variable s has dt/ds = √(C₀[j, j]/C[j, j]), where C₀ is C at the estimate. On a
// path that diverges, t then levels off below 1 and the solver meets no singularity.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/numeric/ode.hpp"

namespace bartlett::detail {

// The lower limit if `signed_z` is negative, and otherwise the upper. Infinite if the path
// diverges.
inline double moolgavkar_venzon_limit(const Fitted& fitted, Index column, double signed_z) {
  // The path has diverged once the standard error has grown by this factor.
  constexpr double kDivergenceRatio = 1e5;
  constexpr double kStepError = 1e-9;
  const double infinite = std::copysign(kInfinity, signed_z);
  const double initial_se = std::sqrt(fitted.variances[column]);
  if (!std::isfinite(fitted.fit.coef[column] + initial_se)) return infinite;
  const FitPoint& maximum = fitted.maximum;
  const Index p = maximum.size();
  const double dispersion = fitted.fit.dispersion;
  const Basis& basis = maximum.frame.basis;
  const Index position = position_of(column, maximum.columns());
  VectorXd row = VectorXd::Unit(p, position);
  if (basis.transformed()) row = basis.transform.transpose_times(row);
  const VectorXd scales =
      (dispersion * BlockCholesky(maximum.information).whitener().squared_row_norms()).cwiseSqrt();
  const auto coordinates = [&](const VectorXd& state) -> VectorXd {
    return maximum.coordinates + scales.cwiseProduct(state.head(p));
  };

  const auto velocity = [&](const VectorXd& state) {
    const InformationRequest request{{basis, coordinates(state)}};
    const BlockCholesky factor(fitted.informative.model->information(request).matrix());
    VectorXd out = VectorXd::Zero(p + 1);
    if (!factor.succeeded()) return out;
    const VectorXd covariances = dispersion * factor.solve(row);
    const double se = std::sqrt(row.dot(covariances));
    if (std::isnan(se) || se == 0 || se > 10 * kDivergenceRatio * initial_se) return out;
    out[p] = initial_se / se;
    out.head(p) = (out[p] * signed_z / se) * covariances.cwiseQuotient(scales);
    return out;
  };
  const auto velocity_in_t = [&](const VectorXd& state) -> VectorXd {
    const VectorXd v = velocity(state);
    return v / v[p];
  };

  VectorXd state = VectorXd::Zero(p + 1);
  VectorXd slope = velocity(state);
  double h = 0.5;
  for (int attempt = 0; attempt < 10'000 && slope[p] * kDivergenceRatio > 1; ++attempt) {
    const double remaining = 1 - state[p];
    if (h * slope[p] >= std::abs(remaining) ||
        remaining < 0) {  // the last step is taken in t itself
      const OdeStep last = dormand_prince(velocity_in_t, state, slope / slope[p], remaining);
      if (last.error <= kStepError) return row.dot(coordinates(last.y));
      h = 0.5 * remaining / slope[p];
    }
    const OdeStep step = dormand_prince(velocity, state, slope, h);
    if (step.error <= kStepError) {
      state = step.y;
      slope = step.slope;
    }
    h *= std::isnan(step.error)
             ? 0.2
             : std::clamp(0.9 * std::pow(kStepError / step.error, 0.2), 0.2, 5.0);
  }
  return infinite;
}

}  // namespace bartlett::detail
