// Firth's penalised likelihood, ℓ + ½ log|XᵀWX|, and the first-order bias that it removes.
// Both rest on Σ f d x, which is twice the penalty's gradient.
#pragma once

#include <Eigen/Cholesky>
#include <cmath>

#include "bartlett/detail/likelihood.hpp"

namespace bartlett::detail {

// Σ f d u at the η of `pass`, where u = L⁻¹x and the information is LLᵀ.
inline VectorXd skewness(const Model& model, Pass pass, const Eigen::LLT<MatrixXd>& information) {
  const Index p = pass.basis.size();
  pass.task = Task::moments;
  pass.whitener = information.matrixU().solve(MatrixXd::Identity(p, p));
  return model.fold(pass).vector.head(p);
}

// The bias of the coefficients, at unit dispersion: (XᵀWX)⁻¹ Xᵀ(−½ f∘d).
inline VectorXd first_order_bias(const Model& model, Estimate estimate) {
  const Eigen::LLT<MatrixXd> factor(estimate.information);
  estimate.coordinates =
      factor.matrixU().solve(-0.5 * skewness(model, estimate.pass(Task::moments), factor));
  return estimate.coefficients();
}

// The penalty's Hessian needs the whole third-moment tensor. BFGS learns it from the gradients
// instead, on top of the exact information, so a step stays O(np²) and converges superlinearly.
class FirthLikelihood {
 public:
  FirthLikelihood(const Problem& problem, const Estimate& estimate)
      : model_(problem.model),
        plain_(problem, estimate),
        learnt_(MatrixXd::Zero(estimate.basis.size(), estimate.basis.size())),
        rescaling_(estimate.basis.transform.diagonal().array().abs().log().sum()) {}

  void operator()(const VectorXd& x, Point& point) {
    plain_.evaluate(Task::expected, x, point);
    const Eigen::LLT<MatrixXd> factor(point.information);
    if (!std::isfinite(point.value) || factor.info() != Eigen::Success) {
      point.value = -kInfinity;
      return;
    }
    const VectorXd gradient = factor.matrixL() * (0.5 * skewness(*model_, plain_.pass, factor));
    point.value += factor.matrixLLT().diagonal().array().log().sum() - rescaling_;
    point.score += gradient;
    if (last_x_.size() > 0) learn(x - last_x_, last_gradient_ - gradient, point.information);
    point.information += learnt_;
    last_x_ = x;
    last_gradient_ = gradient;
  }

 private:
  void learn(const VectorXd& step, const VectorXd& change, const MatrixXd& information) {
    if (Eigen::LLT<MatrixXd>(information + learnt_).info() != Eigen::Success) learnt_.setZero();
    const VectorXd plain = information * step;
    const VectorXd believed = plain + (learnt_ * step);
    const VectorXd seen = plain + change;
    const double ratio = step.dot(seen) / step.dot(plain);
    if (!std::isfinite(ratio) || ratio < 1e-3 || ratio > 1e3) {
      learnt_.setZero();
      return;
    }
    learnt_ += (seen * (seen.transpose() / step.dot(seen))) -
               (believed * (believed.transpose() / step.dot(believed)));
  }

  const Model* model_;
  Likelihood plain_;
  MatrixXd learnt_;
  double rescaling_;  // log|transform|, which puts the penalty in the units of X
  VectorXd last_x_;
  VectorXd last_gradient_;
};

}  // namespace bartlett::detail
