// The rule that chooses the automatic test's method. The choice depends on the design and the null
// fit, and not on the size of the test statistic. docs/choosing.md has the study behind the
// thresholds.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/inference/bootstrap/resampler.hpp"

namespace bartlett::detail {

// With fewer effective events than this, the half event that Firth's penalty adds can by itself
// make the test reject.
inline constexpr double kMinEventsForFirth = 1.5;
// The largest acceptable √df · (factor − 1)², which measures the terms that the correction omits.
inline constexpr double kMaxRemainderAtAnyDf = 0.0625;

// The multiply-adds allowed for a whole bootstrap, which take about ten seconds on one core.
inline constexpr double kBootstrapBudget = 1.4e11;
inline constexpr Index kMinResamples = 1999;

// Whether the mid-p test applies.
inline bool has_mid_p_test(const Hypothesis& hypothesis) {
  const Problem& problem = hypothesis.problem;
  return hypothesis.df() == 1 && problem.properties().discrete() &&
         problem.supports(Method::saddlepoint_test);
}

// What makes a test thin, as a clause to follow "because".
inline std::string thinness(const Comparison& result, const Step& step) {
  const Cell& cell = result.correction.smallest_cell;
  const Expected& expected = cell.expected;
  if (rests_on_cell(result)) {
    const std::string number = rounded(expected.fewest());
    return message(cell.kind == Cell::Kind::whole_sample ? "the sample" : "a tested cell",
                   " expected only ", number,
                   expected.events <= expected.non_events ? " event" : " non-event",
                   number == "1" ? "" : "s", " under the null");
  }
  return step.events() < kThinEvents
             ? "the test rested on only " + rounded(step.events()) + " effective events"
             : "the tested column was too skewed for its number of events";
}

// Why the corrected test is unreliable here, as a clause. Empty if it is reliable. The mid-p test
// is cheap and has good far tails, so where it applies it takes over sooner.
inline std::string objection_to_correction(const Hypothesis& hypothesis, const FitPoint& null,
                                           const Comparison& result) {
  const bool mid_p = has_mid_p_test(hypothesis);
  if (result.step && (mid_p ? result.step->thin() : result.step->sparse()))
    return thinness(result, *result.step);
  if (null.boundary) return "the null fit had a mean on the edge of its range";
  if (mid_p && result.boundary) return "the fit had a mean on the edge of its range";
  if (std::isnan(result.corrected()) && !std::isnan(result.lr))
    return "there was no usable Bartlett factor";
  if (expansion_remainder(result) > kMaxRemainderAtAnyDf || has_large_remainder(result))
    return "the Bartlett factor, " + rounded(result.factor, 3) + ", was too far from 1";
  return {};
}

// Whether this is a Gaussian linear model with unknown variance, where LR is a function of F.
inline bool is_linear_model(const Problem& problem) {
  const Properties& properties = problem.properties();
  return properties.linear && properties.canonical && !properties.dispersion.known &&
         !problem.summary.fractional_weights;
}

struct AffordableBootstrap {
  Simulable::Simulation simulation;
  double cost;  // multiply-adds for one resample
};

// Returns nothing if the model cannot be simulated, or if kMinResamples would exceed the budget.
inline std::optional<AffordableBootstrap> affordable_bootstrap(const Hypothesis& hypothesis,
                                                               const FitPoint& null) {
  const Problem& problem = hypothesis.problem;
  const double per_row = resample_cost_per_row(problem, null.frame.basis);
  const double max_work = (kBootstrapBudget / kMinResamples / per_row) - kResampleOverheadRows;
  if (!problem.supports(Method::bootstrap_test) || problem.summary.fractional_weights ||
      max_work < 1)
    return std::nullopt;
  Simulable::Simulation simulation = simulation_of(hypothesis, null, max_work);
  if (!simulation.units) return std::nullopt;
  const double work = simulation.units->as<InMemory>().work();
  return AffordableBootstrap{std::move(simulation), per_row * (work + kResampleOverheadRows)};
}

}  // namespace bartlett::detail
