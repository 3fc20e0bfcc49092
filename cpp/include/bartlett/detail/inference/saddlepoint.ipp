#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "bartlett/detail/inference/checks.hpp"
#include "bartlett/detail/inference/saddlepoint.hpp"

namespace bartlett::detail {

struct SignedRoot {
  double r;
  double shift;  // log(u/r)/r
};

// ½ log|information| of the free columns, in the units of X.
inline double half_log_information(const FitPoint& point) {
  const Cholesky factor(point.information.topLeftCorner(point.free, point.free));
  return factor.succeeded()
             ? factor.half_log_determinant() - point.frame.basis.log_stretch(point.free)
             : kNaN;
}

// For the test that the coefficient is `value`.
inline SignedRoot signed_root(const Hypothesis& hypothesis, double value, double dispersion) {
  const FitPoint& full = hypothesis.full;
  const FitPoint null = hypothesis.null_fit_at(value);
  const double gap = full.coefficients()[full.size() - 1] - value;
  const double r = std::copysign(std::sqrt(hypothesis.compare(null, Wanted::lr).lr), gap);
  const double log_ratio =
      half_log_information(full) - half_log_information(null) - (std::log(dispersion) / 2);
  return {r, r == 0 || gap == 0 ? 0 : (std::log(gap / r) + log_ratio) / r};
}

inline double r_star(const Hypothesis& hypothesis, double dispersion) {
  const FitPoint& full = hypothesis.full;
  if (full.drifting()) return kNaN;
  const auto [r, shift] = signed_root(hypothesis, 0, dispersion);
  // The rounding error of the shift is that of the log-likelihood, divided by r³.
  const double near_zero =
      std::min(0.1, std::cbrt(1e-8 * (1 + std::abs(full_loglik(hypothesis.problem, full)))));
  if (std::abs(r) >= near_zero) return r + shift;
  // The shift is smooth in r, so take it from a cubic through four points on either side.
  const Index last = full.size() - 1;
  const double step = near_zero * std::sqrt(dispersion * full.covariance()(last, last));
  const auto node = [&](double steps) {
    return signed_root(hypothesis, full.coefficients()[last] + (steps * step), dispersion);
  };
  const std::array nodes{node(-2), node(-1), node(1), node(2)};
  double statistic = r;
  for (const SignedRoot& own : nodes) {
    double term = own.shift;
    for (const SignedRoot& other : nodes)
      term *= &other == &own ? 1 : (r - other.r) / (own.r - other.r);
    statistic += term;
  }
  return statistic;
}

BARTLETT_FUNCTION SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column) {
  check_tested(fitted.model(), {column});
  if (fitted.solved.problem.firth || !fitted.model().abilities().saddlepoint) {
    throw std::invalid_argument(
        "saddlepoint_test needs a maximum likelihood fit with a canonical link and a known "
        "dispersion");
  }
  const Hypothesis hypothesis(fitted.solved, all_zero({column}));
  SaddlepointTest out;
  if (hypothesis.df() == 0 && !hypothesis.null_separated) {
    out.diagnostics = {nothing_to_test(hypothesis)};
  } else if (hypothesis.df() == 0 ||
             hypothesis.full.columns() != hypothesis.frame().basis.columns) {
    out.diagnostics = {diagnostic(Cause::no_finite_estimate, {column})};
  } else {
    try {
      out.statistic = r_star(hypothesis, fitted.fit.dispersion);
    } catch (const ConvergenceError&) {
      out.statistic = kNaN;
    }
    if (std::isnan(out.statistic))
      out.diagnostics = {diagnostic(Cause::too_flat_for_saddlepoint, {column})};
  }
  out.pvalue = chi_square_tail(out.statistic * out.statistic, 1);
  return out;
}

}  // namespace bartlett::detail
