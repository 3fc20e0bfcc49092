// A hypothesis on a solved model: the ground that every test and interval stands on.
//
// Past its constructor, a hypothesis is only a frame whose trailing coefficients are held. Any
// linear hypothesis takes that form after a change of basis.
#pragma once

#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/solve.hpp"
#include "bartlett/detail/hypothesis/constraint.hpp"
#include "bartlett/detail/hypothesis/correction.hpp"

namespace bartlett::detail {

// Why a factor was withheld.
enum class NoFactor { not_so, over_limit, set_by_margin, lost_to_rounding };

// The statistics that compare a null fit with the full fit. Both ε are taken at the null's η.
struct Comparison {
  Index df = 0;
  double lr = kNaN;  // NaN if the null is the better fit, so that the full one is a local maximum
  double score = kNaN;
  double wald = kNaN;  // NaN unless the full fit estimates every tested coefficient
  double factor = kNaN;
  Correction correction;
  NoFactor no_factor = NoFactor::not_so;
  bool full_was_lower = false;  // than a maximum that the null led to, which was used instead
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
  // Only to compare a full fit with a null fit in the same frame, both already made. `wider`
  // is a point in the null's frame, if the full fit has lost columns of it.
  Hypothesis(Problem rows, FitPoint top, bool is_separated,
             std::optional<FitPoint> wider = std::nullopt)
      : problem(std::move(rows)),
        full(std::move(top)),
        separated(is_separated),
        wider_(std::move(wider)) {}

  [[nodiscard]] Index df() const { return count(tested); }
  // On the problem's rows: the null's columns, then the tested ones.
  [[nodiscard]] const Frame& frame() const { return start().frame; }

  // These may be infeasible. `guess` is a start for the null's own columns.
  [[nodiscard]] FitPoint null_fit(const Combination& guess = {}) const;
  [[nodiscard]] FitPoint null_fit_at(double value) const;
  // Without a search: the best of one climb from the full fit, and one from each earlier null fit.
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

// What a test is worked out from. Without degrees of freedom there is only the hypothesis.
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
