// One p-value, by whichever method holds its level here; and an estimate and limits to match.
#pragma once

#include <optional>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

struct WorkLimits {
  Index extremes = 100;  // at which the bootstrap stops
  Index resamples = 9999;
  double max_operations = kInfinity;  // multiply-adds
};

// `fitted` must be by maximum likelihood. There is no test if it would outlast the max_operations.
std::optional<AutoTest> auto_test(const Fitted& fitted, const Columns& tested,
                                  const WorkLimits& limits = {});

// The same for one column, from the corrected test's fits; and the log of its p-value, which cannot
// underflow.
std::pair<AutoTest, double> auto_test(const Fitted& fitted, Index column, const NestedFits& fits);

// The limits leave out zero just when that test rejects at 1 − level.
Estimate auto_estimate(const Fitted& fitted, Index column, double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/auto/auto_test.ipp"
#endif
