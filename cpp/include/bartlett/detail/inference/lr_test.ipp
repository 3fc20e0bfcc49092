#pragma once

#include "bartlett/detail/inference/checks.hpp"
#include "bartlett/detail/inference/lr_test.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Test lr_test(const Fitted& fitted, const Combination& null, bool correct,
                               const Combination& null_guess) {
  return lr_test(fitted, fits_to_test(fitted, null, correct, null_guess), correct);
}

BARTLETT_FUNCTION NestedFits fits_to_test(const Fitted& fitted, const Combination& null,
                                          bool correct, const Combination& null_guess) {
  check_tested(fitted.model(), null.columns);
  if (null.coefficients.size() != count(null.columns) || !null.coefficients.allFinite()) {
    throw std::invalid_argument(message("there must be a finite value for each of the ",
                                        null.columns.size(), " tested columns"));
  }
  const bool cells = fitted.quasi() || (correct && !fitted.solved.problem.firth);
  return nested_fits({fitted.solved, null}, cells ? Wanted::factor_and_cells : Wanted::uncorrected,
                     null_guess);
}

BARTLETT_FUNCTION Test lr_test(const Fitted& fitted, const NestedFits& fits, bool correct) {
  const Hypothesis& hypothesis = fits.hypothesis;
  const Comparison& result = fits.compared;
  const bool firth = hypothesis.problem.firth;
  const bool quasi = fitted.quasi();
  correct = correct && !firth && !quasi;
  Test test;
  test.separated = hypothesis.separated;
  if (hypothesis.df() == 0) {
    test.diagnostics = {nothing_to_test(hypothesis)};
    return test;
  }
  const auto referred = [&](double x) {
    x /= fitted.quasi_dispersion();
    return Statistic{x, chi_square_tail(x, result.df)};
  };
  test.df = result.df;
  test.lr = referred(result.lr);
  test.corrected = correct ? referred(result.corrected()) : test.lr;
  if (correct) test.factor = result.factor;
  if (quasi) {
    const auto k = static_cast<double>(result.df);
    test.corrected = {test.lr.statistic / k, f_tail(test.lr.statistic / k, k, fitted.residual_df)};
  }
  test.score = referred(firth ? kNaN : result.score);
  test.wald = referred(result.wald);
  if (hypothesis.full.boundary) test.wald.pvalue = kNaN;
  test.smallest_cell = result.correction.smallest_cell.expected.fewest();
  test.boundary = result.boundary;
  test.diagnostics = diagnose(hypothesis, fits.null, result, test, correct);
  return test;
}

}  // namespace bartlett::detail
