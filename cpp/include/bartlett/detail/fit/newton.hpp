// The Newton loop. It sees only a function from coordinates to (value, score, information).
#pragma once

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/fit_point.hpp"
#include "bartlett/detail/fit/tolerances.hpp"

namespace bartlett::detail {

// How far the score fell over a step.
struct Secant {
  VectorXd step;
  VectorXd fall;
};

struct Evaluation {
  double value = -kInfinity;  // not finite outside the domain
  VectorXd score;
  Symmetric information;
  std::vector<Secant> secants;  // that correct the information, as in limited-memory BFGS
  double unit = 1;              // the size of a change in value that matters
  double loglik = 0;
  double pearson = 0;
  double widest_variance = 0;
};

struct Control {
  Index free = 0;                     // the coordinates after these are held
  const Symmetric* metric = nullptr;  // stepᵀ·metric·step = Σ ψ Δη², where separation is possible
  double mass = 0;                    // Σ ψ
  double tolerance = tolerance::kConverged;
  double unmoved = tolerance::kUnmoved;
  bool stop_if_diverging = true;
  bool can_diverge = true;   // false where a penalty keeps the maximum finite
  bool may_be_flat = false;  // without a metric, whether a singular information is acceptable
  int iterations = 300;
  int blocked_steps = 300;      // in a row that may leave the domain
  bool take_last_step = false;  // unchecked, which is safe only if every η is in the domain
  double barely_moved = 0;      // a Σ ψ Δη² that may end a steep fall, with the last step unchecked
  double ceiling = kInfinity;   // a value above this is taken to rise without end
  const std::vector<LocalMaximum>* known = nullptr;  // a climb that nears one of these is abandoned
};

class Newton {
 public:
  Newton(const Control& control, Objective objective)
      : control_(control),
        evaluate_(std::move(objective)),
        radius_(tolerance::kFirstRadius * control.mass) {}

  // On return `at` describes `x`, to within a last step smaller than the tolerance.
  Outcome maximise(VectorXd& x, Evaluation& at) {
    evaluate_(x, at);
    if (!usable(at)) return Outcome::infeasible;
    if (control_.free == 0) return Outcome::converged;
    double previous = kInfinity;
    double lowest = kInfinity;
    int idle = 0;
    int rising = 0;
    int blocked = 0;
    for (int iteration = 0; iteration < control_.iterations; ++iteration) {
      if (!choose_step(at)) return Outcome::failed;
      if (nears_known_maximum(x, at)) return Outcome::abandoned;
      if (is_plainly_last(at, previous)) {
        x.head(control_.free) += step_;
        return Outcome::converged;
      }
      if (const std::optional<Outcome> end = reason_to_stop(x, at, previous)) {
        if (*end == Outcome::converged) take_last_step(x, at);
        return *end;
      }
      const bool in_tail = is_in_tail(at, previous);
      idle = decrement_ < tolerance::kNoLongerFalling * lowest ? 0 : idle + 1;
      if (idle == 0) lowest = decrement_;
      // One that keeps rising is no noise: the climb is on its way back from a tail.
      rising = decrement_ > 1.5 * previous ? rising + 1 : 0;
      if (idle >= tolerance::kIdleSteps && rising < 3 &&
          std::max(decrement_, lowest) <= tolerance::kUnclimbable * magnitude(at))
        return kind_of_rest(at);
      previous = decrement_;
      if (in_tail && try_long_step(x, at)) {
        previous = kInfinity;
        continue;
      }
      bool left_domain = false;
      if (!line_search(x, at, left_domain)) {
        if (left_domain) return Outcome::blocked;
        return decrement_ <= tolerance::kUnclimbable * magnitude(at) ? kind_of_rest(at)
                                                                     : Outcome::failed;
      }
      blocked = left_domain ? blocked + 1 : 0;
      if (blocked >= control_.blocked_steps) return Outcome::blocked;
    }
    const bool spent = decrement_ <= tolerance::kDivergenceEnded * at.unit;
    return control_.metric != nullptr && spent ? Outcome::diverging : Outcome::failed;
  }

 private:
  static bool usable(const Evaluation& at) {
    return std::isfinite(at.value + at.score.sum() + at.information.dense.trace() +
                         at.information.diagonal.sum());
  }
  static double magnitude(const Evaluation& at) { return std::abs(at.value) + at.unit; }

  // `previous` is the last step's decrement.
  [[nodiscard]] bool is_plainly_last(const Evaluation& at, double previous) const {
    return !ridged_ && length_ < control_.barely_moved * at.unit && previous < kInfinity &&
           decrement_ <= tolerance::kSteepFall * previous;
  }
  [[nodiscard]] bool is_in_tail(const Evaluation& at, double previous) const {
    return decrement_ < at.unit && decrement_ > tolerance::kTailFall * previous &&
           decrement_ < previous && kind_of_rest(at) == Outcome::diverging;
  }

  bool nears_known_maximum(const VectorXd& x, const Evaluation& at) {
    if (control_.known == nullptr || ridged_) return false;
    candidate_ = x;
    candidate_.head(control_.free) += step_;
    return std::any_of(
        control_.known->begin(), control_.known->end(),
        [&](const LocalMaximum& maximum) { return maximum.is_near(candidate_, at.information); });
  }

  // A step that is tiny in standard errors can still move the η of rows that carry little
  // information.
  void take_last_step(VectorXd& x, Evaluation& at) {
    if (!control_.take_last_step) return;
    x.head(control_.free) += step_;
    if (length_ > control_.unmoved * at.unit) evaluate_(x, at);
  }

  // What it would mean to stop here.
  [[nodiscard]] Outcome kind_of_rest(const Evaluation& at) const {
    if (control_.metric == nullptr)
      return ridged_ && !control_.may_be_flat ? Outcome::failed : Outcome::converged;
    const bool moving = control_.can_diverge && length_ > tolerance::kStillMoving * at.unit;
    return ridged_ || moving ? Outcome::diverging : Outcome::converged;
  }

  [[nodiscard]] std::optional<Outcome> reason_to_stop(const VectorXd& x, const Evaluation& at,
                                                      double previous) const {
    if (at.value > control_.ceiling) return Outcome::diverging;
    const Outcome rest = kind_of_rest(at);
    bool stop = false;
    if (rest == Outcome::diverging) {
      const double spent = control_.stop_if_diverging ? tolerance::kDivergenceEnded * at.unit : 0;
      stop = decrement_ >= tolerance::kSlowFall * previous && decrement_ <= spent;
    } else {
      double rounding = 0;
      for (Index j = 0; j < x.size(); ++j) {
        rounding += tolerance::kCoordinateRounding * x[j] * x[j] * std::abs(at.information.at(j));
      }
      const bool stalled = decrement_ <= tolerance::kStalled * magnitude(at) &&
                           decrement_ >= tolerance::kNoLongerFalling * previous;
      stop = stalled || decrement_ <= (control_.tolerance * at.unit) + rounding;
    }
    return stop ? std::optional(rest) : std::nullopt;
  }

  bool factorise() {
    bool regular = factor_.compute(system_);
    for (Index j = 0; j < system_.size() && regular; ++j) {
      regular = factor_.pivot(j) * factor_.pivot(j) > tolerance::kSingularPivot * system_.at(j);
    }
    return regular;
  }

  // Neither the radius nor the line search would notice one level of thousands being thrown far
  // out.
  void damp_levels(const VectorXd& score) {
    for (Index l = 0; l < system_.levels.count; ++l) {
      const double pull = std::abs(score[system_.levels.first + l]);
      system_.diagonal[l] = std::max(system_.diagonal[l], pull / tolerance::kLongestLevelStep);
    }
  }

  void solve(const Evaluation& at) {
    step_ = at.score.head(control_.free);
    std::vector<double> shares(ridged_ ? 0 : at.secants.size());
    for (std::size_t i = shares.size(); i-- > 0;) {
      const auto& [step, fall] = at.secants[i];
      shares[i] = step.dot(step_) / step.dot(fall);
      step_ -= shares[i] * fall;
    }
    step_ = factor_.solve(std::move(step_));
    for (std::size_t i = 0; i < shares.size(); ++i) {
      const auto& [step, fall] = at.secants[i];
      step_ += (shares[i] - (fall.dot(step_) / step.dot(fall))) * step;
    }
  }

  // Newton's step, with the least ridge that makes it solvable and keeps it inside the radius.
  bool choose_step(const Evaluation& at) {
    const Index q = control_.free;
    const Symmetric* metric = control_.metric;
    double ridge = 0;
    double least_ridge =
        metric != nullptr ? tolerance::kFirstMetricRidge : tolerance::kFirstDiagonalRidge;
    cut_by_radius_ = false;
    for (int attempt = 0; attempt < 80; ++attempt) {
      system_.assign_leading(at.information, q);
      if (metric != nullptr) damp_levels(at.score);
      ridged_ = attempt > 0;
      if (ridged_ && metric != nullptr) system_.add(ridge, *metric);
      if (ridged_ && metric == nullptr) system_.scale_diagonal(1 + ridge);
      if (factorise()) {
        solve(at);
        decrement_ = step_.dot(at.score.head(q));
        length_ = metric == nullptr ? 0 : metric->quadratic_form(step_);
        if (length_ <= radius_) return true;
        cut_by_radius_ = true;
        // Were the curvature the same in every direction, this ridge would just suffice.
        const double enough = (decrement_ / length_) * (std::sqrt(length_ / radius_) - 1);
        if (std::isfinite(enough)) least_ridge = 2 * enough;
      }
      ridge = std::max(8 * ridge, least_ridge);
    }
    return false;
  }

  void try_step(const VectorXd& x, double t) {
    candidate_ = x;
    candidate_.head(control_.free) += t * step_;
    evaluate_(candidate_, trial_);
  }

  void accept_trial(VectorXd& x, Evaluation& at) {
    x.swap(candidate_);
    std::swap(at, trial_);
  }

  // In a tail, Newton moves η by about 1 a step. A longer step gets to the end of a drift sooner.
  bool try_long_step(VectorXd& x, Evaluation& at) {
    try_step(x, tolerance::kLongStep);
    const bool good =
        usable(trial_) && trial_.value >= at.value + (tolerance::kLongStepGain * decrement_);
    if (good) accept_trial(x, at);
    return good;
  }

  // Near the top, the value can be noisier than its gain while the score still has its digits.
  [[nodiscard]] bool slope_vouches(const Evaluation& at) const {
    const double slack = tolerance::kUnclimbable * magnitude(at);
    return decrement_ <= slack && trial_.value >= at.value - slack &&
           std::abs(step_.dot(trial_.score.head(control_.free))) <=
               tolerance::kNoLongerFalling * decrement_;
  }

  bool line_search(VectorXd& x, Evaluation& at, bool& left_domain) {
    const double noise = tolerance::kValueRounding * magnitude(at);
    double t = 1;
    for (int attempt = 0; attempt < 50; ++attempt) {
      try_step(x, t);
      const double gain = trial_.value - at.value;
      if (!usable(trial_)) {
        left_domain = true;
        t *= 0.4;
      } else if (gain >= (tolerance::kSufficientGain * t * decrement_) - noise ||
                 slope_vouches(at)) {
        // After a whole step the next may be three or four times as long; after a part, twice that
        // part.
        const double wider = cut_by_radius_ ? 16 * radius_ : std::max(radius_, 9 * length_);
        radius_ = t == 1 ? wider : std::max(4 * t * t * length_, at.unit);
        accept_trial(x, at);
        return true;
      } else {  // the top of the parabola through what is known
        t *= std::clamp(0.5 * t * decrement_ / ((t * decrement_) - gain), 0.1, 0.5);
      }
    }
    return false;
  }

  Control control_;
  Objective evaluate_;
  double radius_;  // on length_
  double decrement_ = 0;
  double length_ = 0;  // Σ ψ Δη²
  bool ridged_ = false;
  bool cut_by_radius_ = false;
  VectorXd step_;
  VectorXd candidate_;
  Symmetric system_;
  BlockCholesky factor_;
  Evaluation trial_;
};

}  // namespace bartlett::detail
