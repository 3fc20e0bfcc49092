// The conditional mid-p test of one coefficient, for binomial and Poisson counts and matched sets.
// Its step is the span of the column's lattice, where the sufficient statistic moves in such steps.
#pragma once

#include <optional>

#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/inference/saddlepoint/tails.hpp"

namespace bartlett::detail {

// For a test of the last coefficient.
CanonicalNull canonical_null(const Problem& problem, const FitPoint& null);

// It throws ConvergenceError if the likelihood is too flat.
class MidPTest {
 public:
  // `estimate` is the maximum likelihood estimate, which may be infinite. `hypothesis` must outlive
  // this object.
  MidPTest(const Hypothesis& hypothesis, double estimate, StepRule rule);

  // The tails under any null fit of the hypothesis. `known` is the effective step there.
  Tails tails(const FitPoint& null, std::optional<Step> known = std::nullopt);
  // The signed root of the real model's LR, or NaN if it has none.
  [[nodiscard]] double signed_root(const FitPoint& null) const;

  // These describe the last call of `tails`. Steps are in the units of the column.
  [[nodiscard]] double step() const { return step_; }
  [[nodiscard]] bool used_span() const { return used_span_; }
  [[nodiscard]] const Lattice& lattice() const { return lattice_; }

 private:
  [[nodiscard]] bool takes_span(const ScaledStep& at_null) const;
  [[nodiscard]] TiltedFits::Untilted untilted(const FitPoint& null) const;

  const Hypothesis* hypothesis_;
  double estimate_;
  StepRule rule_;
  bool canonical_;
  Lattice lattice_;
  std::optional<TiltedFits> by_span_;  // With the span, the same tilted fits serve every null.
  double step_ = 0;
  bool used_span_ = false;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/mid_p.ipp"
#endif
