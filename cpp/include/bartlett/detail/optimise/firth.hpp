// Firth's penalised likelihood, ℓ + ½ log|XᵀWX|. The penalty's gradient is ½ Σ f d x.
#pragma once

#include <cmath>

#include "bartlett/detail/optimise/likelihood.hpp"

namespace bartlett::detail {

// The penalty's Hessian needs the whole third-moment tensor. BFGS learns it from the gradients
// instead, on top of the exact information, so a step stays O(np²) and converges superlinearly.
class FirthLikelihood {
 public:
  FirthLikelihood(const Problem& problem, const FitPoint& point)
      : model_(problem.model.get()),
        plain_(problem, point),
        moments_{point.view()},
        learnt_(MatrixXd::Zero(point.size(), point.size())),
        log_stretch_(point.frame.basis.log_stretch(point.size())) {}

  void operator()(const VectorXd& x, Evaluation& at) {
    plain_.evaluate(Curvature::expected, x, at);
    const Cholesky factor(at.information);
    if (!std::isfinite(at.value) || !factor.succeeded()) {
      at.value = -kInfinity;
      return;
    }
    moments_.view.coordinates = x;
    moments_.view.whitener = factor.whitener();
    const VectorXd gradient = 0.5 * transpose_times(factor.root(), model_->fold(moments_).skew);
    at.value += factor.half_log_determinant() - log_stretch_;
    at.score += gradient;
    if (last_x_.size() > 0) learn(x - last_x_, last_gradient_ - gradient, at.information);
    at.information += learnt_;
    last_x_ = x;
    last_gradient_ = gradient;
  }

 private:
  void learn(const VectorXd& step, const VectorXd& change, const MatrixXd& information) {
    constexpr double kCredible = 1e3;  // how far the curvature may be from the information's
    if (!Cholesky(MatrixXd(information + learnt_)).succeeded()) learnt_.setZero();
    const VectorXd plain = times(information, step);
    const VectorXd believed = plain + times(learnt_, step);
    const VectorXd seen = plain + change;
    const double ratio = step.dot(seen) / step.dot(plain);
    if (!std::isfinite(ratio) || ratio < 1 / kCredible || ratio > kCredible) {
      learnt_.setZero();
      return;
    }
    const double along_seen = step.dot(seen);
    const double along_believed = step.dot(believed);
    for (Index j = 0; j < step.size(); ++j) {
      learnt_.col(j) +=
          (seen * (seen[j] / along_seen)) - (believed * (believed[j] / along_believed));
    }
  }

  const Model* model_;
  Likelihood plain_;
  MomentsRequest moments_;
  MatrixXd learnt_;
  double log_stretch_;  // puts the penalty in the units of X
  VectorXd last_x_;
  VectorXd last_gradient_;
};

}  // namespace bartlett::detail
