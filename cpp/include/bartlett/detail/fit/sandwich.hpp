// The sandwich covariance of the coefficients, R · meat · Rᵀ, where RRᵀ is the inverse information.
#pragma once

#include <utility>

#include "bartlett/detail/fit/fitted.hpp"

namespace bartlett::detail {

// If the residuals cannot show this share of an estimate's variance, it has no sandwich error.
inline constexpr double kMaxUnseenShare = 0.05;

// The whitened rows at the maximum, and R, which takes whitened coordinates to coefficients.
struct Bread {
  explicit Bread(const Solution& solution) : view(solution.maximum.view()) {
    constexpr Index kMaxClusteredColumns = 1000;
    const BlockCholesky factor(solution.maximum.information);
    if (!factor.succeeded())
      throw ConvergenceError("the information is singular, so there are no sandwich errors");
    view.whitener = factor.whitener();
    // A cluster can hold several levels of a factor, so the meat is dense.
    if (solution.summary.clustered) {
      if (view.size() > kMaxClusteredColumns) {
        throw WorkLimitError(message("clustered errors are limited to ", kMaxClusteredColumns,
                                     " columns, but the model has ", view.size()));
      }
      view.whitener = view.whitener.without_levels();
      view.basis.transform = view.basis.transform.without_levels();
      view.basis.levels = {};
    }
    root = view.basis.coefficients(view.whitener);
  }

  RowView view;
  Triangular root;
};

// Replaces the variances with the sandwich's. There are none on a bound.
inline void add_sandwich(Fitted& fitted) {
  fitted.fit.loglik = fitted.fit.aic = kNaN;
  fitted.variances.setConstant(kNaN);
  if (fitted.maximum.boundary || fitted.maximum.size() == 0) return;
  const Bread bread(fitted);
  const SandwichRequest::Sums sums = fitted.informative.model->as<Scores>().sandwich({bread.view});
  fitted.meat = {sums.matrices[0].matrix(), sums.matrices[1].matrix(), sums.clusters};
  const VectorXd unseen =
      fitted.meat.unseen.diagonal_between(bread.root).cwiseQuotient(bread.root.squared_row_norms());
  const VectorXd variances = fitted.meat.matrix.diagonal_between(bread.root).cwiseMax(0);
  Combination{fitted.maximum.columns(), (unseen.array() > kMaxUnseenShare).select(kNaN, variances)}
      .assign_to(fitted.variances);
}

// In the columns of the maximum.
inline MatrixXd sandwich_covariance(const Solution& solution) {
  const Index p = solution.maximum.size();
  MatrixXd cov = MatrixXd::Constant(p, p, kNaN);
  if (solution.meat.matrix.size() == 0) return cov;
  const Triangular root = Bread(solution).root;
  const VectorXd variances = take(solution.variances, solution.maximum.columns());
  for (Index j = 0; j < p; ++j) {
    // Adding 0 × variance spreads a missing variance over its row and column.
    cov.col(j) = root.times(solution.meat.matrix.times(root.transpose_times(VectorXd::Unit(p, j))));
    cov.col(j).array() += 0 * (variances.array() + variances[j]);
  }
  return cov;
}

}  // namespace bartlett::detail
