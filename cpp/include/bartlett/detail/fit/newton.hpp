// Newton's method with a trust region and a backtracking line search. Each iteration solves
//   (H + λM) s = g,    x ← x + t s,
// for the q free coordinates of x. The objective gives the score g (length q) and the information H
// (q × q). M is XᵀΨX, or the diagonal of H if there is no metric. The ridge λ is zero unless H is
// singular or s leaves the trust region, and t satisfies Armijo's rule. The decrement is gᵀs.
//
// tolerances.hpp has the stopping rules' constants. See "Fitting" in docs/methods.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <functional>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/fit_point.hpp"
#include "bartlett/detail/fit/tolerances.hpp"

namespace bartlett::detail {

// A secant pair for BFGS: a step, and the decrease in the score over it.
struct Secant {
  VectorXd step;
  VectorXd decrease;
};

// The objective and its derivatives at one point.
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

// The settings of Newton's method.
struct Control {
  Index free = 0;  // The coordinates after this many are held fixed.
  // XᵀΨX, so that a step's squared length is Σ ψ Δη². It is null if separation is impossible.
  const Symmetric* metric = nullptr;
  double total_weight = 0;  // Σ ψ
  double tolerance = tolerance::kConverged;
  // After a last step of less than this squared length, the objective is not evaluated again.
  double negligible_step = tolerance::kNegligibleStep;
  bool stop_if_diverging = true;
  bool can_diverge = true;   // false where a penalty keeps the maximum finite
  bool may_be_flat = false;  // without a metric, whether a singular information is acceptable
  int iterations = 300;
  // How many consecutive steps may leave the domain.
  int blocked_steps = 300;
  // Whether to take the last step unchecked, which is safe only if every η is in the domain.
  bool take_last_step = false;
  // A step of less than this squared length is the last, if the decrement has just fallen steeply.
  double early_stop_length = 0;
  // A value above this counts as divergence.
  double ceiling = kInfinity;
  // The iteration is abandoned if it approaches one of these maxima.
  const std::vector<LocalMaximum>* known = nullptr;
};

class Newton {
 public:
  Newton(const Control& control, Objective objective)
      : control_(control),
        evaluate_(std::move(objective)),
        radius_(tolerance::kFirstRadius * control.total_weight) {}

  // Maximises from `x`. On return `at` describes `x`, to within a last step smaller than the
  // tolerance.
  Outcome maximise(VectorXd& x, Evaluation& at) {
    evaluate_(x, at);
    if (!usable(at)) return Outcome::infeasible;
    if (control_.free == 0) return Outcome::converged;
    double previous = kInfinity;
    double lowest = kInfinity;
    int stalled_steps = 0;
    int rising = 0;
    int blocked = 0;
    for (int iteration = 0; iteration < control_.iterations; ++iteration) {
      if (!choose_step(at)) return Outcome::failed;
      if (nears_known_maximum(x, at)) return Outcome::abandoned;
      if (can_stop_early(at, previous)) {
        x.head(control_.free) += step_;
        return Outcome::converged;
      }
      if (const std::optional<Outcome> end = reason_to_stop(x, at, previous)) {
        if (*end == Outcome::converged) take_last_step(x, at);
        return *end;
      }
      const bool in_tail = is_in_tail(at, previous);
      stalled_steps = decrement_ < tolerance::kProgressRatio * lowest ? 0 : stalled_steps + 1;
      if (stalled_steps == 0) lowest = decrement_;
      // A decrement that keeps rising is not rounding noise: the iterates are returning from a
      // tail.
      rising = decrement_ > 1.5 * previous ? rising + 1 : 0;
      if (stalled_steps >= tolerance::kStalledSteps && rising < 3 &&
          std::max(decrement_, lowest) <= tolerance::kNoiseFloor * magnitude(at))
        return outcome_if_stopped(at);
      previous = decrement_;
      if (in_tail && try_long_step(x, at)) {
        previous = kInfinity;
        continue;
      }
      bool left_domain = false;
      if (!line_search(x, at, blocked + 1 < control_.blocked_steps, left_domain)) {
        if (left_domain) return Outcome::blocked;
        return decrement_ <= tolerance::kNoiseFloor * magnitude(at) ? outcome_if_stopped(at)
                                                                    : Outcome::failed;
      }
      blocked = left_domain ? blocked + 1 : 0;
    }
    const bool negligible = decrement_ <= tolerance::kDivergenceEnded * at.unit;
    return control_.metric != nullptr && negligible ? Outcome::diverging : Outcome::failed;
  }

 private:
  static bool usable(const Evaluation& at) {
    return std::isfinite(at.value + at.score.sum() + at.information.dense.trace() +
                         at.information.diagonal.sum());
  }
  static double magnitude(const Evaluation& at) { return std::abs(at.value) + at.unit; }

  // Whether convergence is so fast that this step needs no check. `previous` is the last decrement.
  [[nodiscard]] bool can_stop_early(const Evaluation& at, double previous) const {
    return !ridged_ && length_ < control_.early_stop_length * at.unit && previous < kInfinity &&
           decrement_ <= tolerance::kEarlyStopRatio * previous;
  }
  // Whether the decrement is falling only linearly while η keeps moving, as under separation.
  [[nodiscard]] bool is_in_tail(const Evaluation& at, double previous) const {
    return decrement_ < at.unit && decrement_ > tolerance::kTailRatio * previous &&
           decrement_ < previous && outcome_if_stopped(at) == Outcome::diverging;
  }

  // Whether the full Newton step would land near a known maximum.
  bool nears_known_maximum(const VectorXd& x, const Evaluation& at) {
    if (control_.known == nullptr || ridged_) return false;
    candidate_ = x;
    candidate_.head(control_.free) += step_;
    return std::any_of(
        control_.known->begin(), control_.known->end(),
        [&](const LocalMaximum& maximum) { return maximum.is_near(candidate_, at.information); });
  }

  // A step that is tiny in standard errors can still move the η of rows that carry little
  // information, so the objective may need to be evaluated again.
  void take_last_step(VectorXd& x, Evaluation& at) {
    if (!control_.take_last_step) return;
    x.head(control_.free) += step_;
    if (length_ > control_.negligible_step * at.unit) evaluate_(x, at);
  }

  // The outcome to report if the iteration stops here.
  [[nodiscard]] Outcome outcome_if_stopped(const Evaluation& at) const {
    if (control_.metric == nullptr)
      return ridged_ && !control_.may_be_flat ? Outcome::failed : Outcome::converged;
    const bool moving = control_.can_diverge && length_ > tolerance::kStillMoving * at.unit;
    return ridged_ || moving ? Outcome::diverging : Outcome::converged;
  }

  // The outcome if a stopping rule is met, and otherwise nothing.
  [[nodiscard]] std::optional<Outcome> reason_to_stop(const VectorXd& x, const Evaluation& at,
                                                      double previous) const {
    if (at.value > control_.ceiling) return Outcome::diverging;
    const Outcome outcome = outcome_if_stopped(at);
    bool stop = false;
    if (outcome == Outcome::diverging) {
      const double negligible =
          control_.stop_if_diverging ? tolerance::kDivergenceEnded * at.unit : 0;
      stop = decrement_ >= tolerance::kDivergenceRatio * previous && decrement_ <= negligible;
    } else {
      double rounding = 0;
      for (Index j = 0; j < x.size(); ++j) {
        rounding += tolerance::kCoordinateRounding * x[j] * x[j] * std::abs(at.information.at(j));
      }
      const bool stalled = decrement_ <= tolerance::kStalled * magnitude(at) &&
                           decrement_ >= tolerance::kProgressRatio * previous;
      stop = stalled || decrement_ <= (control_.tolerance * at.unit) + rounding;
    }
    return stop ? std::optional(outcome) : std::nullopt;
  }

  // Returns false if the system is singular to working precision.
  bool factorise() {
    bool regular = factor_.compute(system_);
    for (Index j = 0; j < system_.size() && regular; ++j) {
      regular = factor_.pivot(j) * factor_.pivot(j) > tolerance::kSingularPivot * system_.at(j);
    }
    return regular;
  }

  // Limits the step of each absorbed level. The trust region and the line search use sums over all
  // the rows, so they would miss a huge step in one level among thousands.
  void damp_levels(const VectorXd& score) {
    for (Index l = 0; l < system_.levels.count; ++l) {
      const double level_score = std::abs(score[system_.levels.first + l]);
      system_.diagonal[l] =
          std::max(system_.diagonal[l], level_score / tolerance::kLongestLevelStep);
    }
  }

  // Solves for the step, with the two-loop recursion of limited-memory BFGS if there are secants.
  void solve(const Evaluation& at) {
    step_ = at.score.head(control_.free);
    std::vector<double> alphas(ridged_ ? 0 : at.secants.size());
    for (std::size_t i = alphas.size(); i-- > 0;) {
      const auto& [step, decrease] = at.secants[i];
      alphas[i] = step.dot(step_) / step.dot(decrease);
      step_ -= alphas[i] * decrease;
    }
    step_ = factor_.solve(std::move(step_));
    for (std::size_t i = 0; i < alphas.size(); ++i) {
      const auto& [step, decrease] = at.secants[i];
      step_ += (alphas[i] - (decrease.dot(step_) / step.dot(decrease))) * step;
    }
  }

  // Finds Newton's step, raising the ridge until the system is regular and the step is inside the
  // trust region.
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

  // In a tail, Newton's method moves η by about 1 a step. A longer step reaches the supremum
  // sooner.
  bool try_long_step(VectorXd& x, Evaluation& at) {
    try_step(x, tolerance::kLongStep);
    const bool good =
        usable(trial_) && trial_.value >= at.value + (tolerance::kLongStepGain * decrement_);
    if (good) accept_trial(x, at);
    return good;
  }

  // Whether the trial has a smaller directional derivative. Near the maximum, rounding can hide the
  // gain in the value while the score is still accurate.
  [[nodiscard]] bool slope_has_fallen(const Evaluation& at) const {
    const double slack = tolerance::kNoiseFloor * magnitude(at);
    return decrement_ <= slack && trial_.value >= at.value - slack &&
           std::abs(step_.dot(trial_.score.head(control_.free))) <=
               tolerance::kProgressRatio * decrement_;
  }

  // Backtracks until Armijo's rule holds, then updates the trust region. It gives up on leaving the
  // domain, unless `may_leave` is true.
  bool line_search(VectorXd& x, Evaluation& at, bool may_leave, bool& left_domain) {
    const double noise = tolerance::kValueRounding * magnitude(at);
    double t = 1;
    for (int attempt = 0; attempt < 50; ++attempt) {
      try_step(x, t);
      const double gain = trial_.value - at.value;
      if (!usable(trial_)) {
        left_domain = true;
        if (!may_leave) return false;
        t *= 0.4;
      } else if (gain >= (tolerance::kSufficientGain * t * decrement_) - noise ||
                 slope_has_fallen(at)) {
        // After a full step, the next may be three or four times as long. After a shortened step,
        // it may be twice as long as that.
        const double wider = cut_by_radius_ ? 16 * radius_ : std::max(radius_, 9 * length_);
        radius_ = t == 1 ? wider : std::max(4 * t * t * length_, at.unit);
        accept_trial(x, at);
        return true;
      } else {  // Backtrack to the maximum of the interpolating parabola.
        t *= std::clamp(0.5 * t * decrement_ / ((t * decrement_) - gain), 0.1, 0.5);
      }
    }
    return false;
  }

  Control control_;
  Objective evaluate_;
  double radius_;  // The trust region's bound on `length_`.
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
