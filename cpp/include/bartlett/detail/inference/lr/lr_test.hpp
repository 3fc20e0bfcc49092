// The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests.
#pragma once

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"

namespace bartlett::detail {

// There is a factor only if `correct` is set, and the fit supports one. `null_guess` is the null's
// fit, where that is known.
Test lr_test(const Fitted& fitted, const FixedCoefficients& null, bool correct = true,
             const Combination& null_guess = {});

// The same in two steps, so that another test can share the fits.
NestedFits fits_to_test(const Fitted& fitted, const FixedCoefficients& null, bool correct = true,
                        const Combination& null_guess = {});
Test lr_test(const Fitted& fitted, const NestedFits& fits, bool correct = true);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/lr/lr_test.ipp"
#endif
