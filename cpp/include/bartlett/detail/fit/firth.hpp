// Firth's penalised likelihood, ℓ + ½ log|XᵀWX|. The penalty's gradient is ½ Σ w′ d x,
// where w′ = f + g.
#pragma once

#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/objective.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// The penalty's Hessian needs the whole third-moment tensor. BFGS learns it from the gradients
// instead, on top of the exact information, so a step stays O(np²) and converges superlinearly.
// With absorbed levels there is no room for that matrix, and the latest steps stand for it.
class FirthObjective {
 public:
  FirthObjective(const Problem& problem, const FitPoint& point)
      : model_(problem.model.get()),
        plain_(problem, point),
        view_(point.view()),
        free_(point.free),
        log_jacobian_(point.frame.basis.log_jacobian(point.size())) {
    if (view_.basis.levels.count == 0) learnt_.setZero(point.size(), point.size());
  }

  void operator()(const VectorXd& x, Evaluation& at) {
    plain_.evaluate(Curvature::expected, x, at);
    const BlockCholesky factor(at.information);
    if (!std::isfinite(at.value) || !factor.succeeded()) {
      at.value = -kInfinity;
      return;
    }
    view_.coordinates = x;
    WhitenedView white = whitened(*model_, view_, factor.whitener());
    const PenaltyRequest::Sums sums = model_->as<Jeffreys>().penalty(PenaltyRequest{white.view});
    const VectorXd gradient = 0.5 * factor.root().transpose_times(white.whiten_sums(sums.slope));
    at.widest_variance = sums.widest_variance;
    at.value += factor.half_log_determinant() - log_jacobian_;
    at.score += gradient;
    // Off the canonical link, the likelihood's own Hessian is not the information, and is learnt
    // too.
    const VectorXd& watched = canonical() ? gradient : at.score;
    if (last_x_.size() > 0) secants_.push_back({x - last_x_, last_gradient_ - watched});
    last_x_ = x;
    last_gradient_ = watched;
    if (view_.basis.levels.count > 0) {
      recall(at);
      return;
    }
    if (!secants_.empty()) learn(secants_.back(), at.information.dense);
    secants_.clear();
    at.information.dense += learnt_;
  }

 private:
  [[nodiscard]] bool canonical() const { return model_->properties.canonical; }

  // How far the score fell over a step, or nothing if that is not credible. `plain` is what the
  // information alone would have made it, and `believed` what was expected.
  [[nodiscard]] VectorXd seen(const Secant& secant, const VectorXd& plain,
                              const VectorXd& believed) const {
    constexpr double kCredible = 1e3;  // how far the curvature may exceed the information's
    constexpr double kFlattest = 0.2;  // Powell's damping: a step may lower it only so far
    VectorXd fall = secant.fall;
    if (canonical()) fall += plain;
    const double ratio = secant.step.dot(fall) / secant.step.dot(believed);
    if (!std::isfinite(ratio) || secant.step.dot(fall) > kCredible * secant.step.dot(plain))
      return {};
    if (ratio < kFlattest) fall = believed + ((1 - kFlattest) / (1 - ratio) * (fall - believed));
    return fall;
  }

  void learn(const Secant& secant, const MatrixXd& information) {
    for (const double kept : {0.7, 0.5, 0.0}) {
      if (Cholesky(MatrixXd(information + learnt_)).succeeded()) break;
      learnt_ *= kept;
    }
    const VectorXd plain = times(information, secant.step);
    const VectorXd believed = plain + times(learnt_, secant.step);
    const VectorXd fall = seen(secant, plain, believed);
    if (fall.size() == 0) {
      learnt_.setZero();
      return;
    }
    const double along_seen = secant.step.dot(fall);
    const double along_believed = secant.step.dot(believed);
    for (Index j = 0; j < fall.size(); ++j) {
      learnt_.col(j) +=
          (fall * (fall[j] / along_seen)) - (believed * (believed[j] / along_believed));
    }
  }

  void recall(Evaluation& at) {
    constexpr std::size_t kRemembered = 10;
    if (secants_.size() > kRemembered) secants_.erase(secants_.begin());
    at.secants.clear();
    for (const Secant& secant : secants_) {
      const VectorXd plain = at.information.times(secant.step);
      if (const VectorXd fall = seen(secant, plain, plain); fall.size() > 0)
        at.secants.push_back({secant.step.head(free_), fall.head(free_)});
    }
  }

  const Likelihood* model_;
  LikelihoodObjective plain_;
  RowView view_;
  Index free_;
  MatrixXd learnt_;
  std::vector<Secant> secants_;  // of the watched gradient
  double log_jacobian_;          // puts the penalty in the units of X
  VectorXd last_x_;
  VectorXd last_gradient_;
};

}  // namespace bartlett::detail
