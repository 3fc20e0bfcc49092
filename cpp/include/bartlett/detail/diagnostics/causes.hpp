// Every cause of a diagnostic, with its public code and its wording for C++ callers.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <iterator>
#include <string>
#include <utility>
#include <vector>

#include "bartlett/errors.hpp"
#include "bartlett/results.hpp"

namespace bartlett::detail {

// One line gives the enumerator, its name for Python, its code and its text.
// clang-format off
#define BARTLETT_CAUSES(CAUSE) \
  CAUSE(uninformative_sets, "uninformative", "Sets that carry no information were dropped") \
  CAUSE(aliased_columns, "aliased", "Columns that are determined by earlier ones were dropped") \
  CAUSE(separation, "separation", "Some rows are predicted perfectly, so some coefficients have no finite estimate") \
  CAUSE(boundary, "boundary", "A fitted mean is on the edge of its range: Wald is invalid, and chi-square only a guide") \
  CAUSE(flat_likelihood, "not-converged", "The likelihood is flat to working precision in one direction") \
  CAUSE(several_maxima, "several-maxima", "The likelihood has several maxima; this is the highest that was found") \
  CAUSE(rises_further, "several-maxima", "The likelihood rises higher towards the edge of the range than at this maximum") \
  CAUSE(maxima_too_narrow, "several-maxima", "A response is so near zero that a higher maximum may be too narrow to find") \
  CAUSE(overdispersed, "overdispersed", "The counts vary more than the family allows, so tests reject too often") \
  CAUSE(fractional_weights, "fractional-weights", "Weights count rows, but some are not whole numbers") \
  CAUSE(binary_as_poisson, "binary-response", "The response is only 0 or 1, so Poisson standard errors are too large; use sandwich errors") \
  CAUSE(infinite_theta, "not-overdispersed", "The counts vary no more than Poisson's, so theta is infinite") \
  CAUSE(few_clusters, "few-clusters", "There are few clusters, so sandwich tests are only a rough guide") \
  CAUSE(unseen_variance, "few-clusters", "The fit passes through the rows or clusters that decide these coefficients, so they have no sandwich error") \
  CAUSE(small_levels, "small-levels", "A factor has many small levels, which bias estimates and tests; condition on them, as matched sets") \
  CAUSE(biased_by_levels, "small-levels", "The levels of a factor bias the estimate of the last of these columns; condition on them, as matched sets") \
  CAUSE(aliased_term, "aliased", "The tested columns are determined by the others") \
  CAUSE(no_information_left, "separation", "The other columns separate the data, and leave no information to test") \
  CAUSE(null_separated, "separation", "The null is separated too, so the test uses only the informative rows") \
  CAUSE(null_fits_better, "not-converged", "The null fits better than the full model, which reached only a local maximum") \
  CAUSE(several_null_maxima, "several-maxima", "The null's likelihood has several maxima; the highest that was found is used") \
  CAUSE(higher_maximum_found, "several-maxima", "The null led to a higher maximum than the fit's own") \
  CAUSE(imprecise, "imprecise", "The log-likelihood is so large that rounding reaches the LR statistic") \
  CAUSE(sparse_value, "sparse", "One value of a tested column expects too few outcomes under the null") \
  CAUSE(sparse_level, "sparse", "One level of the tested factor expects too few outcomes under the null") \
  CAUSE(sparse_sample, "sparse", "The whole sample expects too few outcomes under the null") \
  CAUSE(sparse_not_value, "sparse", "The rows where a tested column is not at its usual value expect too few outcomes under the null") \
  CAUSE(few_effective_events, "sparse", "The test rests on few effective events once the other columns are allowed for") \
  CAUSE(factor_over_limit, "factor-limit", "The matched sets are past the work limit for the factor") \
  CAUSE(factor_set_by_margin, "boundary", "The factor depends on the margin that keeps the null's means in range, so there is none") \
  CAUSE(factor_lost_to_rounding, "imprecise", "The factor is lost to rounding, so there is none") \
  CAUSE(factor_invalid, "large-correction", "The factor is not positive and finite") \
  CAUSE(factor_large, "large-correction", "The factor is too far from 1 to be trusted") \
  CAUSE(wald_disagrees, "wald-disagrees", "Wald's p-value is far from the reported one") \
  CAUSE(profile_lost, "not-converged", "The profile could not be followed to a limit, which is given as infinite") \
  CAUSE(limit_outgrown, "large-correction", "The factor outgrows LR on one side, so that limit is infinite") \
  CAUSE(profile_levels_off, "not-converged", "The likelihood levels off before the test rejects, so a limit is infinite") \
  CAUSE(limit_by_profile, "large-correction", "The corrected test gives no limit on one side, so that is the plain profile's") \
  CAUSE(limits_by_profile_over_limit, "factor-limit", "The factor is past its work limit, so these are the plain profile's limits") \
  CAUSE(interval_disagrees, "interval-disagrees", "The interval and the test disagree on whether zero is rejected") \
  CAUSE(no_finite_estimate, "separation", "The coefficient has no finite estimate, so r* does not exist") \
  CAUSE(too_flat_for_saddlepoint, "not-converged", "The likelihood is too flat for r* to be found") \
  CAUSE(lumpy_lattice, "sparse", "The column's values leave a wide gap, so the saddlepoint p-values can be far off") \
  CAUSE(degenerate, "degenerate", "The conditional distribution has one outcome, so the p-value says nothing") \
  CAUSE(resamples_lost, "not-converged", "Resamples that could not be fitted count as extreme") \
  CAUSE(bootstrap_floor, "imprecise", "No resample was as extreme as the data, so the p-value is only an upper bound") \
  CAUSE(level_beyond_bootstrap, "imprecise", "The resamples cannot place limits at this level, so they are given as infinite") \
  CAUSE(estimate_stands_in, "separation", "The maximum likelihood estimate is infinite, and this one only stands in for it") \
  CAUSE(few_sandwich_df, "few-clusters", "The sandwich test rests on very few clusters or rows") \
  CAUSE(few_residuals, "sparse", "The sandwich error rests on the residuals of few rows, as when events are few") \
  CAUSE(no_sandwich_test, "separation", "A sandwich error is invalid under separation, so there is no test") \
  CAUSE(effect_separated, "separation", "Some rows are predicted perfectly, and count in the standardised means as such") \
  CAUSE(mean_out_of_range, "boundary", "Some of the means that are averaged are out of range") \
  CAUSE(effect_lost, "not-converged", "A constrained fit failed, so a p-value is missing or a limit is the end of the range") \
  CAUSE(exposure_missing, "missing", "Rows that lack the exposure were dropped, from the null too") \
  CAUSE(no_result, "not-converged", "There is no result") \
  CAUSE(no_result_past_limit, "factor-limit", "There is no result") \
  CAUSE(model_contradicted, "no-sound-method", "The data contradict the model, so no test of it holds its level") \
  CAUSE(no_sound_method, "no-sound-method", "No method that applies is known to hold its level here")
// clang-format on

#define BARTLETT_ENUMERATOR(name, code, text) name,
enum class Cause { BARTLETT_CAUSES(BARTLETT_ENUMERATOR) };
#undef BARTLETT_ENUMERATOR

// One row of the table of causes.
struct CauseEntry {
  Cause cause;
  const char* name;
  const char* code;
  const char* text;
};

#define BARTLETT_ENTRY(name, code, text) CauseEntry{Cause::name, #name, code, text},
inline constexpr std::array kCauses{BARTLETT_CAUSES(BARTLETT_ENTRY)};
#undef BARTLETT_ENTRY
#undef BARTLETT_CAUSES

using Diagnostics = std::vector<Diagnostic>;

template <class Keep>
Diagnostics filtered(const Diagnostics& all, const Keep& keep) {
  Diagnostics kept;
  std::copy_if(all.begin(), all.end(), std::back_inserter(kept), keep);
  return kept;
}

// Whether a fit's diagnostic is about the data, and so holds for a method that uses no estimate.
inline bool describes_data(const Diagnostic& note) {
  const Cause cause = note.evidence.cause;
  return cause == Cause::aliased_columns || cause == Cause::uninformative_sets ||
         cause == Cause::overdispersed || cause == Cause::fractional_weights ||
         cause == Cause::exposure_missing || cause == Cause::binary_as_poisson;
}

// The diagnostics of a maximum likelihood fit that still apply whichever test is chosen.
inline Diagnostics persistent_diagnostics(const Diagnostics& of_fit) {
  return filtered(of_fit, [](const Diagnostic& note) {
    return describes_data(note) || note.code == "several-maxima" || note.code == "small-levels";
  });
}

// Builds a diagnostic and its message. `clause` is any extra text that the cause needs, such as the
// error that left a row of a table empty.
inline Diagnostic diagnostic(Cause cause, std::vector<Index> columns = {},
                             std::vector<std::pair<std::string, double>> facts = {},
                             std::string clause = {}) {
  const CauseEntry& entry = kCauses.at(static_cast<std::size_t>(cause));
  std::string details;
  for (const Index j : columns) details += (details.empty() ? "columns " : " ") + std::to_string(j);
  for (const auto& [name, value] : facts)
    details += message(details.empty() ? "" : "; ", name, ' ', value);
  std::string text = message(entry.text, clause.empty() ? "" : ": ", clause,
                             details.empty() ? "." : " (" + details + ").");
  return {entry.code,
          std::move(text),
          std::move(columns),
          {cause, std::move(facts), std::move(clause)}};
}

// Puts `earlier` diagnostics before the result's own, and drops any of its own that repeat them.
template <class Result>
Result with_earlier(Diagnostics earlier, Result result) {
  for (Diagnostic& note : result.diagnostics) {
    const auto same = [&](const Diagnostic& other) { return other.message == note.message; };
    if (std::none_of(earlier.begin(), earlier.end(), same)) earlier.push_back(std::move(note));
  }
  result.diagnostics = std::move(earlier);
  return result;
}

}  // namespace bartlett::detail
