// The rule by which a test is chosen. It sees the design and the null fit, and never a statistic.
// docs/choosing.md has the study behind its numbers.
#pragma once

#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/inference/bootstrap/resampler.hpp"

namespace bartlett::detail {

// With fewer expected outcomes than this, the corrected test of a column with a few values can
// reject twice too often at 1e-6, though it holds its level at 5%.
inline constexpr double kThinCell = 20;
inline constexpr double kFewSteps = 4;
// On a finer lattice the gaps between the likely sums are no longer one step.
inline constexpr double kCoarseSteps = 20;
// With fewer expected outcomes than this, the half event that Firth's penalty adds can reject
// alone.
inline constexpr double kTooFewForFirth = 1.5;
// A bound on what the expansion leaves out, at any degrees of freedom.
inline constexpr double kNeglected = 0.0625;

// Multiply-adds for a whole bootstrap: about ten seconds of one core.
inline constexpr double kAffordable = 1.4e11;
inline constexpr Index kFewestResamples = 1999;

inline std::string expected_outcomes(const Cell& cell) {
  const Expected& expected = cell.expected;
  return message(cell.kind == Cell::Kind::whole_sample ? "the sample" : "a tested cell",
                 " expected only ", rounded(expected.fewest()),
                 expected.events <= expected.non_events ? " events" : " non-events",
                 " under the null");
}

inline std::string effective_outcomes(const Correction& correction) {
  return "the test rested on rows worth only " + rounded(correction.effective_events) + " events";
}

// Why the corrected test is not to be trusted, as a clause. Empty if it is.
inline std::string doubt(const Hypothesis& hypothesis, const FitPoint& null,
                         const Comparison& result) {
  if (const auto sparse = check_sparse(hypothesis, result.correction)) {
    if (sparse->evidence.cause != Cause::few_effective_events)
      return expected_outcomes(result.correction.smallest_cell);
    return effective_outcomes(result.correction);
  }
  if (null.boundary) return "the null fit had a mean on the edge of its range";
  if (std::isnan(result.corrected()) && !std::isnan(result.lr))
    return "there was no usable Bartlett factor";
  if (expansion_remainder(result) > kNeglected || has_large_remainder(result))
    return "the Bartlett factor, " + rounded(result.factor, 3) + ", was too far from 1";
  return {};
}

inline bool is_thin(const Cell& cell) {
  return cell.kind != Cell::Kind::whole_sample && (1 + 1e-9) * cell.expected.fewest() < kThinCell;
}

// LR is then a function of the F statistic.
inline bool is_linear_model(const Problem& problem) {
  const Properties& properties = problem.properties();
  return properties.linear && properties.canonical && !properties.dispersion.known &&
         !problem.summary.fractional_weights;
}

struct AffordableBootstrap {
  Simulable::Simulation simulation;
  double cost;  // of a resample
};

// Nothing, if the model cannot be simulated or kFewestResamples would cost too much.
inline std::optional<AffordableBootstrap> affordable_bootstrap(const Hypothesis& hypothesis,
                                                               const FitPoint& null) {
  const Problem& problem = hypothesis.problem;
  const double per_row = resample_cost_per_row(problem, null.frame.basis);
  const double max_work = (kAffordable / kFewestResamples / per_row) - kResampleOverheadRows;
  if (!problem.supports(Method::bootstrap_test) || problem.summary.fractional_weights ||
      max_work < 1)
    return std::nullopt;
  Simulable::Simulation simulation = simulation_of(hypothesis, null, max_work);
  if (!simulation.units) return std::nullopt;
  const double work = simulation.units->as<InMemory>().work();
  return AffordableBootstrap{std::move(simulation), per_row * (work + kResampleOverheadRows)};
}

}  // namespace bartlett::detail
