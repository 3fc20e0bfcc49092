// The Bartlett-corrected likelihood ratio test, with the Wald, score and uncorrected tests. If the
// full model has rank p, the null has rank q, and k = p − q, then
//
//   LR / c is referred to χ²(k), where c = 1 + (ε_p − ε_q) / k.
//
// Both ε are evaluated at the null fit (Cordeiro 1983; docs/methods.md, "The corrected test").
#pragma once

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

// The factor is computed only if `correct` is set and the fit supports it. `null_guess` gives
// starting values for the null fit, if any are known.
Test lr_test(const Fitted& fitted, const FixedCoefficients& null, bool correct = true,
             const Combination& null_guess = {});

// The same test in two steps, so that another test can share the fits.
NestedFits fits_to_test(const Fitted& fitted, const FixedCoefficients& null, bool correct = true,
                        const Combination& null_guess = {});
Test lr_test(const Fitted& fitted, const NestedFits& fits, bool correct = true);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/lr/lr_test.ipp"
#endif
