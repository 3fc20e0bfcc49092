#pragma once

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/inference/lr/lr_test.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Test lr_test(const Fitted& fitted, const FixedCoefficients& null, bool correct,
                               const Combination& null_guess) {
  return lr_test(fitted, fits_to_test(fitted, null, correct, null_guess), correct);
}

BARTLETT_FUNCTION NestedFits fits_to_test(const Fitted& fitted, const FixedCoefficients& null,
                                          bool correct, const Combination& null_guess) {
  null.check(fitted.model().width);
  // The expected counts in the cells come from the same pass as the factor.
  const Problem& problem = fitted.problem;
  const bool cells =
      problem.supports(Method::bartlett) ? correct : problem.supports(Method::sparse_check);
  return nested_fits({fitted, null}, cells ? Statistics::factor_and_cells : Statistics::uncorrected,
                     null_guess);
}

BARTLETT_FUNCTION Test lr_test(const Fitted& fitted, const NestedFits& fits, bool correct) {
  const Hypothesis& hypothesis = fits.hypothesis;
  const Comparison& result = fits.compared;
  correct = correct && fitted.problem.supports(Method::bartlett);
  Test test;
  test.separated = hypothesis.separated;
  if (hypothesis.df() == 0) {
    test.diagnostics = {nothing_to_test(hypothesis)};
    return test;
  }
  const auto chi_square_test = [&](double x) {
    x /= fitted.scale.dispersion;
    return Statistic{x, chi_square_tail(x, result.df)};
  };
  test.df = result.df;
  test.lr = chi_square_test(result.lr);
  test.corrected = correct ? chi_square_test(result.corrected()) : test.lr;
  if (correct) test.factor = result.factor;
  if (fitted.scale.estimated()) {
    const auto k = static_cast<double>(result.df);
    test.corrected = {test.lr.statistic / k, f_tail(test.lr.statistic / k, k, fitted.scale.df)};
  }
  test.score = chi_square_test(fitted.problem.supports(Method::score_test) ? result.score : kNaN);
  test.wald = chi_square_test(result.wald);
  if (hypothesis.full.boundary) test.wald.pvalue = kNaN;
  test.smallest_cell = result.correction.smallest_cell.expected.fewest();
  test.boundary = result.boundary;
  test.diagnostics = diagnose(hypothesis, fits.null, result, test, correct);
  return test;
}

}  // namespace bartlett::detail
