// Firth's penalised likelihood, ℓ + ½ log|XᵀWX|. The penalty's gradient is ½ Σ w′ d x,
// where w′ = f + g.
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
        penalty_{point.view()},
        learnt_(MatrixXd::Zero(point.size(), point.size())),
        log_stretch_(point.frame.basis.log_stretch(point.size())) {}

  void operator()(const VectorXd& x, Evaluation& at) {
    plain_.evaluate(Curvature::expected, x, at);
    const Cholesky factor(at.information);
    if (!std::isfinite(at.value) || !factor.succeeded()) {
      at.value = -kInfinity;
      return;
    }
    penalty_.view.coordinates = x;
    penalty_.view.whitener = factor.whitener();
    const PenaltyRequest::Sums sums = model_->fold(penalty_);
    const VectorXd gradient = 0.5 * transpose_times(factor.root(), sums.slope);
    at.widest_variance = sums.widest_variance;
    at.value += factor.half_log_determinant() - log_stretch_;
    at.score += gradient;
    // Off the canonical link, the likelihood's own Hessian is not the information, and is learnt
    // too.
    const bool canonical = model_->setting.distribution->canonical;
    const VectorXd& watched = canonical ? gradient : at.score;
    if (last_x_.size() > 0) {
      const VectorXd step = x - last_x_;
      VectorXd fall = last_gradient_ - watched;
      if (canonical) fall += times(at.information, step);
      learn(step, std::move(fall), at.information);
    }
    at.information += learnt_;
    last_x_ = x;
    last_gradient_ = watched;
  }

 private:
  // `seen` is how far the score fell over `step`.
  void learn(const VectorXd& step, VectorXd seen, const MatrixXd& information) {
    constexpr double kCredible = 1e3;  // how far the curvature may exceed the information's
    constexpr double kFlattest = 0.2;  // Powell's damping: a step may lower it only so far
    for (const double kept : {0.7, 0.5, 0.0}) {
      if (Cholesky(MatrixXd(information + learnt_)).succeeded()) break;
      learnt_ *= kept;
    }
    const VectorXd plain = times(information, step);
    const VectorXd believed = plain + times(learnt_, step);
    const double ratio = step.dot(seen) / step.dot(believed);
    if (!std::isfinite(ratio) || step.dot(seen) > kCredible * step.dot(plain)) {
      learnt_.setZero();
      return;
    }
    if (ratio < kFlattest) seen = believed + ((1 - kFlattest) / (1 - ratio) * (seen - believed));
    const double along_seen = step.dot(seen);
    const double along_believed = step.dot(believed);
    for (Index j = 0; j < step.size(); ++j) {
      learnt_.col(j) +=
          (seen * (seen[j] / along_seen)) - (believed * (believed[j] / along_believed));
    }
  }

  const Model* model_;
  Likelihood plain_;
  PenaltyRequest penalty_;
  MatrixXd learnt_;
  double log_stretch_;  // puts the penalty in the units of X
  VectorXd last_x_;
  VectorXd last_gradient_;
};

}  // namespace bartlett::detail
