// The log-likelihood, as Newton's callable.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>
#include <utility>

#include "bartlett/detail/estimate.hpp"

namespace bartlett::detail {

class Likelihood {
 public:
  Likelihood(const Problem& problem, const Estimate& estimate)
      : pass(estimate.pass(Task::observed)), problem_(&problem), free_(estimate.free) {}

  // The observed information converges faster, but only where it is positive definite.
  void operator()(const VectorXd& x, Point& point) {
    evaluate(Task::observed, x, point);
    if (problem_->distribution().canonical || !std::isfinite(point.value)) return;
    factor_.compute(point.information.topLeftCorner(free_, free_));
    if (factor_.info() != Eigen::Success) evaluate(Task::expected, x, point);
  }

  void evaluate(Task task, const VectorXd& x, Point& point) {
    pass.task = task;
    pass.coordinates = x;
    Sums sums = problem_->model->fold(pass);
    point.loglik = sums.totals[kLoglik];
    point.value = sums.totals[kOutside] > 0 ? -kInfinity : point.loglik + sums.totals[kBarrier];
    point.pearson = sums.totals[kPearson];
    point.score = std::move(sums.vector);
    unpack(sums.products, x.size(), point.information);
    // With a dispersion, the deviance is in the response's units, so tolerances must be too.
    point.unit = problem_->distribution().precision == Precision::fixed
                     ? problem_->unit()
                     : 2 * std::abs(point.loglik) / problem_->survey.totals[kRows];
  }

  Pass pass;

 private:
  const Problem* problem_;
  Index free_;
  Eigen::LLT<MatrixXd> factor_;
};

}  // namespace bartlett::detail
