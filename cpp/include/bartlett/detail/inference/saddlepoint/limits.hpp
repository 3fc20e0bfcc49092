// Inverts the mid-p test. Each value of β has its own null fit, step and tangent model.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/fit/starts.hpp"
#include "bartlett/detail/inference/saddlepoint/mid_p.hpp"
#include "bartlett/detail/numeric/roots.hpp"

namespace bartlett::detail {

class MidPLimits {
 public:
  // `null` is the fit at the tested value, and `estimate` the maximum likelihood estimate.
  // `hypothesis` must outlive this object.
  MidPLimits(const Hypothesis& hypothesis, const FitPoint& null, double estimate)
      : hypothesis_(&hypothesis),
        test_(hypothesis, estimate, StepRule::shortened),
        estimate_(estimate),
        origin_(hypothesis.values[0]),
        latest_(null),
        at_origin_(test_.tails(null)) {
    const FitPoint& full = hypothesis.full;
    const bool regular = std::isfinite(estimate) && !full.boundary && !at_edge();
    const FitPoint& typical = regular ? full : null;
    // A move of 1/step multiplies the odds of one more event by e.
    stride_ = std::min(std::sqrt(typical.variances()[typical.size() - 1]), 1 / test_.step());
    if (null.boundary && !regular) stride_ = 1 / test_.step();
    start_ = regular || (full.boundary && std::isfinite(estimate)) ? estimate : origin_;
  }

  // The limit on one side, −1 or 1, of the values that the test accepts at 1 − level.
  double limit(double side, double level) {
    const bool unbounded =
        test_.used_span() && std::isinf(side < 0 ? at_origin_.at_least : at_origin_.greater);
    return unbounded || estimate_ == side * kInfinity ? side * kInfinity
                                                      : solve(-side, (1 - level) / 2);
  }

  // The median unbiased estimate. If s is at an end of its range, no mid-p tail equals ½. In place
  // of an infinite estimate stands the value where P(S = s) = ½, which gives a mid-p tail of ¼.
  double estimate() {
    if (std::isinf(estimate_)) return solve(estimate_ > 0 ? 1 : -1, 0.25);
    if (!at_edge()) return solve(1, 0.5);
    return std::isnan(estimate_) ? solve(std::isinf(at_origin_.greater) ? 1 : -1, 0.25) : estimate_;
  }

 private:
  [[nodiscard]] bool at_edge() const {
    return std::isinf(at_origin_.at_least) || std::isinf(at_origin_.greater);
  }

  // Far beyond a limit the saddlepoint can fail, and a conservative bound then shows the way back.
  Tails tails_at(const FitPoint& null) try {
    return test_.tails(null);
  } catch (const ConvergenceError&) {
    const double r = test_.signed_root(null);
    if (std::isnan(r)) throw;
    return Tails::weakest(r);
  }

  // The β at which the mid-p tail on `side` equals `probability`.
  double solve(double side, double probability) {
    // This scale is nearly linear in β. It falls as the tail grows.
    const auto deviate = [](double log_tail) { return std::sqrt(std::max(-2 * log_tail, 0.0)); };
    const auto excess = [&](double value) {  // an increasing function
      constexpr double kOutOfRange = 100;
      Tails tails = at_origin_;
      if (value != origin_) {
        FitPoint null = fit_holding(hypothesis_->problem, latest_, VectorXd::Constant(1, value));
        if (null.outcome == Outcome::infeasible) return std::copysign(kOutOfRange, value - origin_);
        null.require_supremum();
        tails = tails_at(null);
        latest_ = std::move(null);
      }
      return side * (deviate(std::log(probability)) - deviate(tails.log_mid_tail(side)));
    };
    FunctionValue last{start_, excess(start_)};
    double stride = std::copysign(stride_, -last.value);
    for (int i = 0; i < 60; ++i) {
      // Stopping at the tested value keeps the limit on the side of it that the test gives.
      const double x =
          (last.x - origin_) * (last.x + stride - origin_) < 0 ? origin_ : last.x + stride;
      const FunctionValue next{x, excess(x)};
      if ((next.value < 0) != (last.value < 0))
        return find_root(excess, next, last, 1e-8 * std::abs(stride));
      last = next;
      stride *= 1.6;
    }
    throw too_flat();
  }

  const Hypothesis* hypothesis_;
  MidPTest test_;
  double estimate_;
  double origin_;    // the tested value
  FitPoint latest_;  // null fit, from which the next starts
  Tails at_origin_;
  double start_ = 0;
  double stride_ = 1;
};

}  // namespace bartlett::detail
