#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/estimates.hpp"
#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/fit/sandwich.hpp"
#include "bartlett/detail/fit/theta.hpp"

namespace bartlett::detail {

// A covariance in the point's columns, placed among all p columns of X.
inline MatrixXd placed(const MatrixXd& own, const FitPoint& point, const Fit& fit) {
  const Columns& columns = point.columns();
  MatrixXd cov = MatrixXd::Constant(fit.coef.size(), fit.coef.size(), kNaN);
  for (Index j = 0; j < point.size(); ++j) {
    for (Index i = 0; i < point.size(); ++i) {
      if (std::isfinite(fit.coef[columns[i]] + fit.coef[columns[j]]))
        cov(columns[i], columns[j]) = own(i, j);
    }
  }
  return cov;
}

// As in R's glm, the AIC takes an estimated dispersion to be the mean deviance, and counts it as a
// parameter.
inline void add_deviance(const Dispersion& dispersion, const ResponseSummary& summary,
                         double loglik, Fit& fit) {
  const auto rank = static_cast<double>(fit.rank);
  fit.deviance = std::max(-2 * loglik, 0.0);
  fit.df_resid = summary.weight - summary.strata - rank;
  const double phi = dispersion.known ? 1 / *dispersion.known : summary.weight / fit.deviance;
  const double total_loglik = (phi * loglik) + summary.constant +
                              (summary.weight * precision_term(dispersion.form, phi, 0));
  fit.aic = 2 * (rank + (dispersion.known ? 0 : 1) - total_loglik);
}

// Fills in the coefficients, variances and summary statistics from the maximum.
inline void add_estimates(Fitted& fitted) {
  const FitPoint& maximum = fitted.maximum;
  Fit& fit = fitted.fit;
  fit.coef.setConstant(fitted.model().width, kNaN);
  fitted.variances = fit.coef;
  maximum.combination().assign_to(fit.coef);
  fit.loglik = full_loglik(fitted.informative, maximum);
  fit.dispersion = reported_dispersion(fitted.informative, maximum);
  fit.rank = count(fitted.unaliased());
  fit.separated = fitted.separated();
  fit.boundary = maximum.boundary;
  add_deviance(fitted.problem.properties().dispersion, fitted.summary, maximum.plain_loglik, fit);
  fitted.scale = fitted.problem.estimator->scale(fitted.informative, maximum, fit.separated);
  if (fitted.scale.estimated()) {
    fit.dispersion = fitted.scale.dispersion;
    fit.loglik = fit.aic = kNaN;
  }
  Combination{maximum.columns(), fit.dispersion * maximum.variances()}.assign_to(fitted.variances);
  if (!fitted.problem.estimator->trusts_likelihood()) add_sandwich(fitted);
  if (fitted.model().can<UnknownTheta>()) {
    fitted.theta = fitted.model().as<UnknownTheta>().theta();
    fit.theta = fitted.theta < kInfiniteTheta ? fitted.theta : kInfinity;
    fit.aic += 2;
  }
  const Combination limits = coefficient_limits(fitted);
  limits.assign_to(fit.coef);
  fitted.undetermined = limits.columns;
  std::sort(fitted.undetermined.begin(), fitted.undetermined.end());
  for (const Index j : fitted.undetermined) fitted.variances[j] = kNaN;
}

BARTLETT_FUNCTION Fitted estimate(const Problem& problem, const Columns& columns,
                                  const Combination& start) {
  Fitted fitted;
  if (start.columns.empty() || !problem.concave()) {
    fitted = solve(problem, columns);
  } else {
    FitPoint point = central_point(problem, problem.model->storage.arranged(columns));
    point.move_to(start);
    fitted = solve_from(problem, columns, std::move(point));
  }
  add_estimates(fitted);
  return fitted;
}

BARTLETT_FUNCTION MatrixXd covariance(const Solution& solution) {
  const Fit& fit = solution.fit;
  if (fit.cov.size() > 0) return fit.cov;
  const FitPoint& maximum = solution.maximum;
  return placed(estimator_of(solution.estimator).trusts_likelihood()
                    ? fit.dispersion * maximum.covariance()
                    : sandwich_covariance(solution),
                maximum, fit);
}

BARTLETT_FUNCTION void evaluate_on(const Likelihood& other, Solution& solution) {
  FitPoint point = solution.maximum;
  point.information = other.information({point.view()}).matrix();
  solution.fit.cov = placed(solution.fit.dispersion * point.covariance(), point, solution.fit);
  solution.fitted_variances = std::exchange(solution.variances, solution.fit.cov.diagonal());
  const double loglik = other.evaluate({point.view(), Curvature::none}).loglik;
  add_deviance(other.properties.dispersion, other.summary(), loglik, solution.fit);
}

BARTLETT_FUNCTION VectorXd bias_corrected(const Fitted& fitted) {
  fitted.problem.require(Method::bias_correction);
  const FitPoint& maximum = fitted.maximum;
  VectorXd bias = VectorXd::Constant(maximum.size(), kNaN);
  if (const BlockCholesky factor(maximum.information); factor.succeeded()) {
    const Likelihood& model = *fitted.informative.model;
    const Triangular whitener = factor.whitener();
    const WhitenedView white = whitened(model, maximum.view(), whitener);
    const Index r = whitener.others();
    const VectorXd skew =
        white.whiten_sums(model.as<Cumulants>().moments({white.view, 0, {r, r}}).skew);
    bias = -0.5 * fitted.fit.dispersion * maximum.frame.basis.coefficients(whitener.times(skew));
  }
  VectorXd coef = fitted.fit.coef;
  for (Index j = 0; j < maximum.size(); ++j) coef[maximum.columns()[j]] -= bias[j];
  return coef;
}

}  // namespace bartlett::detail
