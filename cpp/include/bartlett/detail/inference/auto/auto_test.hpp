// The automatic test. It gives one p-value, by a method that holds its level on the data at hand,
// and an estimate and limits that agree with it. docs/choosing.md gives the rule.
#pragma once

#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

// Limits on the work of the automatic test.
struct WorkLimits {
  // The bootstrap stops once `extremes` resamples are as extreme as the data, or after `resamples`.
  Index extremes = 100;
  Index resamples = 9999;
  double max_operations = kInfinity;  // multiply-adds
};

// `fitted` must be a maximum likelihood fit. Returns nothing if the test would take more than
// `limits.max_operations`.
std::optional<AutoTest> auto_test(const Fitted& fitted, const Columns& tested,
                                  const WorkLimits& limits = {});

// Tests one column, reusing the fits of the corrected test. Also returns the log of the p-value,
// which stays accurate where the p-value underflows.
std::pair<AutoTest, double> auto_test(const Fitted& fitted, Index column, const NestedFits& fits);

// The estimate and its limits, which exclude zero exactly when the test rejects at 1 − level.
Estimate auto_estimate(const Fitted& fitted, Index column, double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/auto/auto_test.ipp"
#endif
