// Wald's tests and limits for linear combinations of the coefficients. With sandwich errors, each
// has its own degrees of freedom. See "Sandwich errors" in docs/methods.md.
#pragma once

#include <functional>
#include <vector>

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/fit/fitted.hpp"
#include "bartlett/detail/hypothesis/constraint.hpp"

namespace bartlett::detail {

// A standard error, and the degrees of freedom of its t distribution.
struct StandardError {
  double value = kNaN;
  double df = kInfinity;
  Diagnostics diagnostics{};

  [[nodiscard]] double pvalue(double estimate) const;
  // Half the length of a confidence interval.
  [[nodiscard]] double reach(double level) const;
};

// Calls use(i, error) for each of `count` combinations. weights(i) is in the columns of the
// maximum.
void standard_errors(const Fitted& fitted, Index count,
                     const std::function<VectorXd(Index)>& weights,
                     const std::function<void(Index, StandardError)>& use);

// Those of some coefficients. Their diagnostics name their columns.
std::vector<StandardError> standard_errors(const Fitted& fitted, const Columns& columns);

// The approximate Hotelling test of Pustejovsky and Tipton (2018). For one column it is the t test
// of Bell and McCaffrey (2002). The result is in `corrected` and `wald`, as F.
struct SandwichTest {
  Test test;
  double residual_df = kNaN;
};
SandwichTest sandwich_test(const Fitted& fitted, const FixedCoefficients& null);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/wald/wald.ipp"
#endif
