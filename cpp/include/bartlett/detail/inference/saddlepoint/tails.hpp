// The conditional tails of the sufficient statistic S of ψ, for counts.
//
// Let S be observed at s. With the tilts −h/2 and h/2, 1 − Φ(r*) approximates P(S ≥ s) and
// P(S > s), and the mid-p tail is their mean. Off the canonical link, S is that of the tangent
// model at the null fit.
//
// The step h is a lattice's span, or else the effective step of hypothesis/step.hpp. Rows with
// extreme values set that at the null, and may have no weight in the observed tail. So it is taken
// at the tilted fit that is nearer the null.
#pragma once

#include <array>
#include <functional>
#include <optional>
#include <utility>

#include "bartlett/detail/hypothesis/step.hpp"
#include "bartlett/detail/inference/saddlepoint/r_star.hpp"

namespace bartlett::detail {

// Replaces the model with its tangent at the point, and the point with that model's origin.
void move_to_tangent(Problem& problem, FitPoint& point);

// r* for P(S ≥ s) and for P(S > s). Each is infinite if s is at that end of its range.
struct Tails {
  double at_least = -kInfinity;
  double greater = kInfinity;

  // Whether the observed value is the only one that S can take.
  [[nodiscard]] bool degenerate() const { return std::isinf(at_least) && std::isinf(greater); }
  // The log of P(S > s) + P(S = s)/2. If `side` is −1, it uses P(S < s).
  [[nodiscard]] double log_mid_tail(double side) const;
  [[nodiscard]] double log_mid_pvalue() const;
  [[nodiscard]] double mid_pvalue() const;
  [[nodiscard]] double conservative_pvalue() const;
  // Where one row holds nearly all of the information, as next to a bound, the tails can be wrong
  // by orders of magnitude. This keeps the normal deviate of the mid-p tail between r − 2.5 and r +
  // 0.5, for the real model's signed root r ≥ 0, and likewise for r < 0.
  [[nodiscard]] Tails kept_near(double r) const;
  // The least significant tails that `kept_near` allows.
  static Tails weakest(double r);
};

// `saddlepoint_test` takes the whole effective step, and the span of a finer lattice. The automatic
// test takes the shortened step, and the span only if the two are alike.
enum class StepRule { whole, shortened };

// An effective step, with the standard deviation of S given the other sufficient statistics.
struct ScaledStep {
  // `known` saves a pass over the rows.
  ScaledStep(const CanonicalNull& at, const FitPoint& point, std::optional<Step> known = {});

  [[nodiscard]] double in_units_of_s(StepRule rule) const {
    return (rule == StepRule::whole ? step.length : step.shortened()) * deviation;
  }

  Step step;
  double deviation;
  double score;  // s less its mean, if the point is the null fit
};

// The maxima of ℓ − hψ/2 and ℓ + hψ/2. It throws ConvergenceError if the likelihood is too flat.
class TiltedFits {
 public:
  // What is known of the maximum without a tilt.
  struct Untilted {
    std::optional<double> loglik;
    double infinite_side = 0;  // ±1 if the estimate of ψ is ±∞
    // A start for a tilt. Without one, the search starts from the null.
    std::function<FitPoint(double)> start{};
  };

  // With the step `span` if that is given, and otherwise the effective step.
  TiltedFits(const CanonicalNull& at, const ScaledStep& at_null, StepRule rule, Untilted untilted,
             std::optional<double> span = {});

  // `log_factor` is the log of a further factor in u, which must vanish with the score.
  Tails tails(const FitPoint& null, const ScaledStep& at_null, double log_factor = 0);
  [[nodiscard]] double step() const { return step_; }

 private:
  std::optional<Saddlepoint>& on_side(double side) { return tilted_.at(side > 0 ? 1 : 0); }
  void fit(const CanonicalNull& at, double side, bool nearer);
  void settle(const CanonicalNull& at, const ScaledStep& at_null, StepRule rule);

  Untilted untilted_;
  double step_;
  std::array<std::optional<Saddlepoint>, 2> tilted_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/tails.ipp"
#endif
