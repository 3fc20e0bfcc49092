// The checks that say when a test cannot be trusted. docs/choosing.md has the study behind the
// thresholds.
#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/fit/precision.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

// A factor further than this from 1 is not trusted.
inline constexpr double kLargeCorrection = 0.25;
// Above kManyDegrees degrees of freedom, the expansion's remainder must be under kMaxRemainder.
inline constexpr Index kManyDegrees = 30;
inline constexpr double kMaxRemainder = 0.02;
// Wald's test disagrees if one p-value is kWaldRatio times the other, and the larger is at least
// kMinWaldPvalue.
inline constexpr double kWaldRatio = 4;
inline constexpr double kMinWaldPvalue = 0.001;

// Whether the smallest cell accounts for so few effective events, and so can be named as the cause.
inline bool rests_on_cell(const Comparison& result) {
  const double fewest = result.correction.smallest_cell.expected.fewest();
  return result.step && fewest < std::max(kSparseEvents, 1.5 * result.step->events());
}

// Reports a test that rests on too few effective events under the null.
inline std::optional<Diagnostic> check_sparse(const Hypothesis& hypothesis,
                                              const Comparison& result) {
  if (!result.step || !result.step->sparse()) return std::nullopt;
  if (!rests_on_cell(result)) {
    return diagnostic(Cause::few_effective_events, hypothesis.tested,
                      {{"events", result.step->events()}});
  }
  const Cell& cell = result.correction.smallest_cell;
  const std::pair events{"events", cell.expected.events};
  const std::pair non_events{"non_events", cell.expected.non_events};
  const Columns column{hypothesis.tested[cell.position]};
  switch (cell.kind) {
    case Cell::Kind::value:
      return diagnostic(Cause::sparse_value, column, {{"value", cell.value}, events, non_events});
    case Cell::Kind::not_value:
      return diagnostic(Cause::sparse_not_value, column,
                        {{"value", cell.value}, events, non_events});
    case Cell::Kind::level:
      return diagnostic(Cause::sparse_level, hypothesis.tested, {events, non_events});
    default:
      return diagnostic(Cause::sparse_sample, hypothesis.tested, {events, non_events});
  }
}

// √df · (factor − 1)² measures the terms that the Bartlett expansion omits. With many degrees of
// freedom, they shift the statistic by about four times this many standard deviations.
inline double expansion_remainder(const Comparison& result) {
  return std::sqrt(static_cast<double>(result.df)) * std::pow(result.factor - 1, 2);
}

inline bool has_large_remainder(const Comparison& result) {
  return result.df > kManyDegrees && expansion_remainder(result) > kMaxRemainder;
}

// Reports a Bartlett factor that is withheld, invalid or too far from 1.
inline std::optional<Diagnostic> check_factor(const Columns& tested, const Comparison& result) {
  if (result.no_factor == NoFactor::over_limit) return diagnostic(Cause::factor_over_limit, tested);
  if (result.no_factor == NoFactor::set_by_margin)
    return diagnostic(Cause::factor_set_by_margin, tested);
  if (result.no_factor == NoFactor::lost_to_rounding)
    return diagnostic(Cause::factor_lost_to_rounding, tested);
  if (!std::isfinite(result.factor) || result.factor <= 0) {
    return diagnostic(Cause::factor_invalid, tested, {{"factor", result.factor}});
  }
  if (std::abs(result.factor - 1) <= kLargeCorrection && !has_large_remainder(result))
    return std::nullopt;
  return diagnostic(Cause::factor_large, tested, {{"factor", result.factor}});
}

// Reports a Wald p-value that is far from the reported one.
inline std::optional<Diagnostic> check_wald(const Columns& tested, double wald, double reported) {
  const double high = std::max(wald, reported);
  if (std::isnan(wald + reported) || high < kMinWaldPvalue ||
      high < kWaldRatio * std::min(wald, reported)) {
    return std::nullopt;
  }
  return diagnostic(Cause::wald_disagrees, tested, {{"wald", wald}, {"reported", reported}});
}

// The diagnostic for a hypothesis with no degrees of freedom.
inline Diagnostic nothing_to_test(const Hypothesis& hypothesis) {
  return diagnostic(hypothesis.null_separated ? Cause::no_information_left : Cause::aliased_term);
}

// The diagnostics that affect LR itself, whichever distribution it is referred to.
inline Diagnostics diagnose_fits(const Hypothesis& hypothesis, const FitPoint& null,
                                 const Comparison& result) {
  const Columns& tested = hypothesis.tested;
  Diagnostics found;
  const auto add = [&](Diagnostic note) { found.push_back(std::move(note)); };
  if (hypothesis.null_separated) add(diagnostic(Cause::null_separated, tested));
  if (hypothesis.full.diverging()) add(diagnostic(Cause::flat_likelihood));
  if (std::isnan(result.lr)) add(diagnostic(Cause::null_fits_better, tested));
  if (result.full_was_lower) add(diagnostic(Cause::higher_maximum_found, tested));
  if (null.several_maxima || null.rises_further)
    add(diagnostic(Cause::several_null_maxima, tested));
  const double rounding = 1e-15 * std::abs(full_loglik(hypothesis.problem, hypothesis.full));
  if (rounding > 1e-3 * std::max(result.lr, 1.0)) add(diagnostic(Cause::imprecise, tested));
  return found;
}

// All the diagnostics of a likelihood ratio test.
inline Diagnostics diagnose(const Hypothesis& hypothesis, const FitPoint& null,
                            const Comparison& result, const Test& test, bool corrected) {
  const Columns& tested = hypothesis.tested;
  Diagnostics found = diagnose_fits(hypothesis, null, result);
  const auto add = [&](const std::optional<Diagnostic>& note) {
    if (note) found.push_back(*note);
  };
  if (result.boundary) add(diagnostic(Cause::boundary));
  add(check_sparse(hypothesis, result));
  if (corrected) add(check_factor(tested, result));
  add(check_wald(tested, test.wald.pvalue, test.corrected.pvalue));
  return found;
}

}  // namespace bartlett::detail
