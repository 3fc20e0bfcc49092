// Moolgavkar–Venzon limits: dβ/dt = ±z·C[:, j]/√C[j, j] for t in [0, 1], where C = information⁻¹.
//
// The state is the move in standard errors, then t. The path is followed in a time that runs slower
// as it speeds up, so one that escapes shows as t settling below 1, and not as a singularity.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/numeric/ode.hpp"

namespace bartlett::detail {

inline double path_limit(const Fitted& fitted, Index column, double signed_z) {
  constexpr double kEscaped = 1e5;  // times the starting speed
  constexpr double kStepError = 1e-9;
  const double infinite = std::copysign(kInfinity, signed_z);
  const double first_speed = std::sqrt(fitted.variances[column]);
  if (!std::isfinite(fitted.fit.coef[column] + first_speed)) return infinite;
  const FitPoint& top = fitted.maximum;
  const Index p = top.size();
  const double dispersion = fitted.fit.dispersion;
  const Basis& basis = top.frame.basis;
  const Index position = position_of(column, top.columns());
  VectorXd row = VectorXd::Unit(p, position);
  if (basis.transformed()) row = basis.transform.transpose_times(row);
  const VectorXd scales =
      (dispersion * BlockCholesky(top.information).whitener().squared_row_norms()).cwiseSqrt();
  const auto coordinates = [&](const VectorXd& state) -> VectorXd {
    return top.coordinates + scales.cwiseProduct(state.head(p));
  };

  const auto velocity = [&](const VectorXd& state) {
    const InformationRequest request{{basis, coordinates(state)}};
    const BlockCholesky factor(fitted.informative.model->information(request).matrix());
    VectorXd out = VectorXd::Zero(p + 1);
    if (!factor.succeeded()) return out;
    const VectorXd pull = dispersion * factor.solve(row);
    const double speed = std::sqrt(row.dot(pull));
    if (std::isnan(speed) || speed == 0 || speed > 10 * kEscaped * first_speed) return out;
    out[p] = first_speed / speed;
    out.head(p) = (out[p] * signed_z / speed) * pull.cwiseQuotient(scales);
    return out;
  };
  const auto velocity_in_t = [&](const VectorXd& state) -> VectorXd {
    const VectorXd v = velocity(state);
    return v / v[p];
  };

  VectorXd state = VectorXd::Zero(p + 1);
  VectorXd slope = velocity(state);
  double h = 0.5;
  for (int attempt = 0; attempt < 10'000 && slope[p] * kEscaped > 1; ++attempt) {
    const double left = 1 - state[p];
    if (h * slope[p] >= std::abs(left) || left < 0) {  // the last step is taken in t itself
      const OdeStep last = dormand_prince(velocity_in_t, state, slope / slope[p], left);
      if (last.error <= kStepError) return row.dot(coordinates(last.y));
      h = 0.5 * left / slope[p];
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
