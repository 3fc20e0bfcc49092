// The conditional mid-p test of one coefficient, for binomial and Poisson counts and matched sets.
//
// Let S be the tested column's sufficient statistic, observed at s. With the tilts −h/2 and h/2,
// 1 − Φ(r*) approximates P(S ≥ s) and P(S > s), and the mid-p tail is their mean. Off the canonical
// link, S is that of the tangent model at the null fit.
//
// The step h is the span of the column's lattice, where S moves in such steps. Otherwise it is the
// effective step of hypothesis/step.hpp. Rows with extreme values set that at the null, and may
// have no weight in the observed tail. So it is taken at the tilted fit that is nearer the null.
#pragma once

#include <array>
#include <optional>
#include <utility>

#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/inference/saddlepoint/r_star.hpp"

namespace bartlett::detail {

// A null fit in a model that has sufficient statistics: the model itself, or its tangent there.
struct CanonicalNull {
  Problem problem;
  FitPoint null;
};
CanonicalNull canonical_null(const Problem& problem, const FitPoint& null);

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
};

// `saddlepoint_test` takes the whole effective step, and the span of a finer lattice. The automatic
// test takes the shortened step, and the span only if the two are alike.
enum class StepRule { whole, shortened };

// It throws ConvergenceError if the likelihood is too flat.
class MidPTest {
 public:
  // `estimate` is the maximum likelihood estimate, which may be infinite. `hypothesis` must outlive
  // this object.
  MidPTest(const Hypothesis& hypothesis, double estimate, StepRule rule);

  // The tails under any null fit of the hypothesis. `known` is the effective step there.
  Tails tails(const FitPoint& null, std::optional<Step> known = std::nullopt);

  // The least and the most significant deviate that is believed, off a lattice.
  [[nodiscard]] std::pair<double, double> deviate_bounds(const FitPoint& null) const;

  // These describe the last call of `tails`. Steps are in the units of the column.
  [[nodiscard]] double step() const { return step_; }
  [[nodiscard]] bool used_span() const { return used_span_; }
  [[nodiscard]] const Lattice& lattice() const { return lattice_; }

 private:
  [[nodiscard]] double in_column_units(const Step& step, const FitPoint& at) const;
  [[nodiscard]] bool takes_span(const Step& at_null, const FitPoint& null) const;
  std::optional<Saddlepoint>& on_side(double side) { return tilted_.at(side > 0 ? 1 : 0); }
  void fit_tilted(const CanonicalNull& at, double side, bool nearer);
  void settle(const CanonicalNull& at, double score);

  const Hypothesis* hypothesis_;
  double estimate_;
  StepRule rule_;
  bool canonical_;
  Lattice lattice_;
  std::array<std::optional<Saddlepoint>, 2> tilted_;
  bool keeps_fits_ = false;  // With the span, the same tilted fits serve every null.
  double step_ = 0;
  bool used_span_ = false;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/saddlepoint/mid_p.ipp"
#endif
