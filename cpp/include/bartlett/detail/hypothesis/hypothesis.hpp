// A hypothesis about a fitted model, from which every test and interval is computed.
//
// It is stored as a frame of p columns whose last k coefficients are held fixed. Any linear
// hypothesis takes that form after a change of basis. With the null fit β̃ and the full fit β̂,
//   LR = 2 (ℓ(β̂) − ℓ(β̃)),    factor = 1 + (ε_p − ε_q)/k,    q = p − k,
// and LR/factor is referred to χ²(k). See "The corrected test" in docs/methods.md.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/solve.hpp"
#include "bartlett/detail/hypothesis/constraint.hpp"
#include "bartlett/detail/hypothesis/correction.hpp"
#include "bartlett/detail/hypothesis/step.hpp"

namespace bartlett::detail {

// Why the Bartlett factor was withheld, if it was.
enum class NoFactor { none, over_limit, set_by_margin, lost_to_rounding };

// The statistics that compare a null fit with the full fit. Both ε are taken at the null's η.
struct Comparison {
  Index df = 0;
  double lr = kNaN;  // NaN if the null fits better, so the full fit is only a local maximum
  double score = kNaN;
  double wald = kNaN;  // NaN unless the full fit estimates every tested coefficient
  double factor = kNaN;
  Correction correction;
  // That of the thinnest tested direction. It is absent if the test is plainly not thin.
  std::optional<Step> step;
  NoFactor no_factor = NoFactor::none;
  // The null fit led to a higher maximum than the full fit, and LR uses that one.
  bool full_was_lower = false;
  bool boundary = false;

  // A factor that is not positive and finite gives no statistic.
  [[nodiscard]] double corrected() const {
    return factor > 0 && factor < kInfinity ? lr / factor : kNaN;
  }
};

// How much of a Comparison to work out.
enum class Statistics { lr, uncorrected, factor, factor_and_cells };

class Hypothesis {
 public:
  // The hypothesis `null`, in the model on `columns`.
  Hypothesis(const Fitted& fitted, const Columns& columns, const FixedCoefficients& null);
  Hypothesis(const Fitted& fitted, const FixedCoefficients& null)
      : Hypothesis(fitted, fitted.columns, null) {}
  // For comparing a full fit and a null fit that have both been made already. If separation removed
  // columns from the full fit, `wider` is a point in the null's frame.
  Hypothesis(Problem rows, FitPoint maximum, bool is_separated,
             std::optional<FitPoint> wider = std::nullopt)
      : problem(std::move(rows)),
        full(std::move(maximum)),
        separated(is_separated),
        wider_(std::move(wider)) {}

  [[nodiscard]] Index df() const { return count(tested); }
  // The null's columns followed by the tested ones, on the problem's rows.
  [[nodiscard]] const Frame& frame() const { return start().frame; }

  // Fits under the null, whose outcome may be `infeasible`. `guess` is a start for the null's own
  // columns, and `value` replaces the value of every tested coefficient.
  [[nodiscard]] FitPoint null_fit(const Combination& guess = {}) const;
  [[nodiscard]] FitPoint null_fit_at(double value) const;
  // The best of the local maxima reached from the full fit and from each earlier null fit.
  [[nodiscard]] FitPoint local_null_fit_at(double value,
                                           const std::vector<FitPoint>& earlier) const;

  [[nodiscard]] Comparison compare(const FitPoint& null, Statistics wanted) const;

  Problem problem;  // on the rows that carry information under the null
  FitPoint full;
  Columns tested;  // without those that are aliased on these rows
  VectorXd values;
  bool separated;
  bool null_separated = false;

 private:
  [[nodiscard]] const FitPoint& start() const { return wider_ ? *wider_ : full; }

  std::optional<FitPoint> wider_;  // where the null has rows or columns that the full fit has lost
  Combination null_guess_;
};

// A hypothesis, its null fit and their statistics. With no degrees of freedom, only the hypothesis
// is set.
struct NestedFits {
  Hypothesis hypothesis;
  FitPoint null{};
  Comparison compared{};
};

inline NestedFits nested_fits(Hypothesis hypothesis, Statistics wanted,
                              const Combination& guess = {}) {
  NestedFits out{std::move(hypothesis)};
  if (out.hypothesis.df() == 0) return out;
  out.null = out.hypothesis.null_fit(guess);
  out.compared = out.hypothesis.compare(out.null, wanted);
  return out;
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/hypothesis/hypothesis.ipp"
#endif
