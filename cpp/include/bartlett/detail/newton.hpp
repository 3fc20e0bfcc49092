// The Newton loop. It sees only a callable from coordinates to (value, score, information).
#pragma once

#include <Eigen/Cholesky>
#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/pass.hpp"

namespace bartlett::detail {

enum class Status {
  unfitted,
  converged,
  drifting,    // the value has stopped rising but η has not stopped moving: separation, perhaps
  blocked,     // the steps keep leaving the domain
  infeasible,  // no coordinates keep every mean in range
  failed,
};

struct Point {
  double value = -kInfinity;  // not finite outside the domain
  VectorXd score;
  MatrixXd information;
  double unit = 1;  // the size of a change in value that matters
  double loglik = 0;
  double pearson = 0;
};

struct Control {
  Index free = 0;                    // the coordinates after these are held
  const MatrixXd* metric = nullptr;  // stepᵀ·metric·step = Σ ψ Δη², where separation is possible
  double mass = 0;                   // Σ ψ
  double tolerance = 1e-18;          // on scoreᵀ·step, the squared step in standard errors
  double drift_tolerance = 1e-11;
  int iterations = 300;
  int blocked_steps = 300;
  bool last_step = false;  // take the final step unchecked, which is safe only without bounds
};

class Newton {
 public:
  explicit Newton(const Control& control) : control_(control), radius_(100 * control.mass) {}

  // On return `point` describes `x`, to within a last step smaller than the tolerance.
  template <class Objective>
  Status maximise(Objective&& evaluate, VectorXd& x, Point& point) {
    evaluate(x, point);
    if (!usable(point)) return Status::infeasible;
    if (control_.free == 0) return Status::converged;
    double previous = kInfinity;
    int blocked = 0;
    for (int iteration = 0; iteration < control_.iterations; ++iteration) {
      if (!choose_step(point)) return Status::failed;
      const Status status = verdict(x, point, previous);
      if (status == Status::converged && control_.last_step) x.head(control_.free) += step_;
      if (status != Status::unfitted) return status;
      const bool creeping =
          decrement_ < point.unit && decrement_ > 0.2 * previous && decrement_ < previous;
      previous = decrement_;
      if (creeping && resting(point) == Status::drifting && leap(evaluate, x, point)) {
        previous = kInfinity;
        continue;
      }
      bool left_domain = false;
      if (!search(evaluate, x, point, left_domain)) {
        if (left_domain) return Status::blocked;
        return decrement_ <= 1e-9 * magnitude(point) ? resting(point) : Status::failed;
      }
      blocked = left_domain ? blocked + 1 : 0;
      if (blocked >= control_.blocked_steps) return Status::blocked;
    }
    return control_.metric != nullptr && decrement_ <= 1e-11 * point.unit ? Status::drifting
                                                                          : Status::failed;
  }

 private:
  static bool usable(const Point& point) {
    return std::isfinite(point.value + point.score.sum() + point.information.trace());
  }
  static double magnitude(const Point& point) { return std::abs(point.value) + point.unit; }

  [[nodiscard]] Status resting(const Point& point) const {
    if (control_.metric == nullptr) return ridged_ ? Status::failed : Status::converged;
    return ridged_ || length_ > 1e-4 * point.unit ? Status::drifting : Status::converged;
  }

  // `unfitted` means carry on.
  [[nodiscard]] Status verdict(const VectorXd& x, const Point& point, double previous) const {
    if (resting(point) == Status::drifting) {
      const bool slow = decrement_ >= 0.01 * previous;
      return slow && decrement_ <= control_.drift_tolerance * point.unit ? Status::drifting
                                                                         : Status::unfitted;
    }
    const double rounding = 1e-30 * x.cwiseAbs2().dot(point.information.diagonal().cwiseAbs());
    const bool stalled = decrement_ <= 1e-15 * magnitude(point) && decrement_ >= 0.9 * previous;
    return stalled || decrement_ <= (control_.tolerance * point.unit) + rounding ? resting(point)
                                                                                 : Status::unfitted;
  }

  // Newton's step, with the least ridge that makes it solvable and keeps it inside the radius.
  bool choose_step(const Point& point) {
    const Index q = control_.free;
    const auto information = point.information.topLeftCorner(q, q);
    double ridge = 0;
    limited_ = false;
    for (int attempt = 0; attempt < 80; ++attempt) {
      system_ = information;
      if (control_.metric != nullptr) {
        if (attempt > 0) system_ += ridge * control_.metric->topLeftCorner(q, q);
      } else {
        system_.diagonal() *= 1 + ridge;
      }
      factor_.compute(system_);
      if (factor_.info() == Eigen::Success &&
          (factor_.matrixLLT().diagonal().array().square() > 1e-15 * system_.diagonal().array())
              .all()) {
        step_ = factor_.solve(point.score.head(q));
        decrement_ = step_.dot(point.score.head(q));
        length_ = control_.metric == nullptr
                      ? 0
                      : step_.dot(control_.metric->topLeftCorner(q, q).lazyProduct(step_));
        ridged_ = attempt > 0;
        if (length_ <= radius_) return true;
        limited_ = true;
      }
      ridge = std::max(8 * ridge, control_.metric != nullptr ? 1e-28 : 1e-16);
    }
    return false;
  }

  // In a tail, Newton moves η by about 1 a step. A longer step gets to the end of a drift sooner.
  template <class Objective>
  bool leap(Objective& evaluate, VectorXd& x, Point& point) {
    try_step(evaluate, x, 8);
    if (!usable(trial_) || trial_.value < point.value + (0.6 * decrement_)) return false;
    x.swap(candidate_);
    std::swap(point, trial_);
    return true;
  }

  template <class Objective>
  void try_step(Objective& evaluate, const VectorXd& x, double t) {
    candidate_ = x;
    candidate_.head(control_.free) += t * step_;
    evaluate(candidate_, trial_);
  }

  template <class Objective>
  bool search(Objective& evaluate, VectorXd& x, Point& point, bool& left_domain) {
    const double noise = 1e-13 * magnitude(point);
    double t = 1;
    for (int attempt = 0; attempt < 50; ++attempt) {
      try_step(evaluate, x, t);
      const double gain = trial_.value - point.value;
      if (!usable(trial_)) {
        left_domain = true;
        t *= 0.4;
      } else if (gain >= (1e-4 * t * decrement_) - noise) {
        const double wider = limited_ ? 16 * radius_ : std::max(radius_, 9 * length_);
        radius_ = t == 1 ? wider : std::max(4 * t * t * length_, point.unit);
        x.swap(candidate_);
        std::swap(point, trial_);
        return true;
      } else {  // the top of the parabola through what is known
        t *= std::clamp(0.5 * t * decrement_ / ((t * decrement_) - gain), 0.1, 0.5);
      }
    }
    return false;
  }

  Control control_;
  double radius_;
  double decrement_ = 0;
  double length_ = 0;
  bool ridged_ = false;
  bool limited_ = false;  // by the radius
  VectorXd step_;
  VectorXd candidate_;
  MatrixXd system_;
  Eigen::LLT<MatrixXd> factor_;
  Point trial_;
};

}  // namespace bartlett::detail
