// Firth's (1993) penalised log-likelihood and its gradient,
//   ℓ*(β) = ℓ(β) + ½ log|XᵀWX|,    ∇ℓ* = ∇ℓ + ½ Σ w′ d x,
// where the sum is over the rows, w′ = dw/dη = f + g and d = xᵀ(XᵀWX)⁻¹x. It maps p coordinates to
// a value, a score of length p and a p × p curvature. docs/methods.md defines w, f and g.
#pragma once

#include <cmath>
#include <cstddef>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/objective.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// The penalty's exact Hessian needs the whole third-moment tensor. Instead, BFGS updates build a
// correction to the exact information, so a step stays O(np²) and converges superlinearly. With
// absorbed levels that matrix would be too large, so limited-memory BFGS is used.
class FirthObjective {
 public:
  FirthObjective(const Problem& problem, const FitPoint& point)
      : model_(problem.model.get()),
        plain_(problem, point),
        view_(point.view()),
        free_(point.free),
        log_jacobian_(point.frame.basis.log_jacobian(point.size())) {
    if (view_.basis.levels.count == 0) correction_.setZero(point.size(), point.size());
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
    // With a non-canonical link, the Hessian of ℓ differs from the expected information, so BFGS
    // approximates that difference too.
    const VectorXd& tracked = canonical() ? gradient : at.score;
    if (last_x_.size() > 0) secants_.push_back({x - last_x_, last_gradient_ - tracked});
    last_x_ = x;
    last_gradient_ = tracked;
    if (view_.basis.levels.count > 0) {
      attach_secants(at);
      return;
    }
    if (!secants_.empty()) update_bfgs(secants_.back(), at.information.dense);
    secants_.clear();
    at.information.dense += correction_;
  }

 private:
  [[nodiscard]] bool canonical() const { return model_->properties.canonical; }

  // The decrease in the score over a step s, after Powell's damping. It is empty if it implies an
  // implausible curvature. `plain` is the information times s, and `predicted` is the current BFGS
  // matrix times s.
  [[nodiscard]] VectorXd damped_decrease(const Secant& secant, const VectorXd& plain,
                                         const VectorXd& predicted) const {
    // The curvature along s may be at most this multiple of the information.
    constexpr double kMaxCurvatureRatio = 1e3;
    // An update may lower the curvature along s to no less than this share of what it was.
    constexpr double kPowellDamping = 0.2;
    VectorXd decrease = secant.decrease;
    if (canonical()) decrease += plain;
    const double ratio = secant.step.dot(decrease) / secant.step.dot(predicted);
    if (!std::isfinite(ratio) ||
        secant.step.dot(decrease) > kMaxCurvatureRatio * secant.step.dot(plain))
      return {};
    if (ratio < kPowellDamping)
      decrease = predicted + ((1 - kPowellDamping) / (1 - ratio) * (decrease - predicted));
    return decrease;
  }

  // The BFGS update. It first shrinks the correction until the total curvature is positive
  // definite.
  void update_bfgs(const Secant& secant, const MatrixXd& information) {
    for (const double shrinkage : {0.7, 0.5, 0.0}) {
      if (Cholesky(MatrixXd(information + correction_)).succeeded()) break;
      correction_ *= shrinkage;
    }
    const VectorXd plain = times(information, secant.step);
    const VectorXd predicted = plain + times(correction_, secant.step);
    const VectorXd decrease = damped_decrease(secant, plain, predicted);
    if (decrease.size() == 0) {
      correction_.setZero();
      return;
    }
    const double observed_curvature = secant.step.dot(decrease);
    const double predicted_curvature = secant.step.dot(predicted);
    for (Index j = 0; j < decrease.size(); ++j) {
      correction_.col(j) += (decrease * (decrease[j] / observed_curvature)) -
                            (predicted * (predicted[j] / predicted_curvature));
    }
  }

  // Passes the latest secant pairs to Newton's method, for limited-memory BFGS.
  void attach_secants(Evaluation& at) {
    constexpr std::size_t kHistory = 10;
    if (secants_.size() > kHistory) secants_.erase(secants_.begin());
    at.secants.clear();
    for (const Secant& secant : secants_) {
      const VectorXd plain = at.information.times(secant.step);
      if (const VectorXd decrease = damped_decrease(secant, plain, plain); decrease.size() > 0)
        at.secants.push_back({secant.step.head(free_), decrease.head(free_)});
    }
  }

  const Likelihood* model_;
  LikelihoodObjective plain_;
  RowView view_;
  Index free_;
  MatrixXd correction_;          // BFGS adds this to the information.
  std::vector<Secant> secants_;  // of the gradient that BFGS tracks
  double log_jacobian_;          // puts the penalty in the units of X
  VectorXd last_x_;
  VectorXd last_gradient_;
};

}  // namespace bartlett::detail
