// The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests.
#pragma once

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/inference/hypothesis.hpp"

namespace bartlett::detail {

// That the coefficients of `null.columns` are `null.coefficients`. Without `correct`, or with
// Firth's penalty, there is no factor. `null_guess` is the null's fit, where that is known.
Test lr_test(const Fitted& fitted, const Combination& null, bool correct = true,
             const Combination& null_guess = {});

// The same in two steps, so that another test can share the fits.
NestedFits fits_to_test(const Fitted& fitted, const Combination& null, bool correct = true,
                        const Combination& null_guess = {});
Test lr_test(const Fitted& fitted, const NestedFits& fits, bool correct = true);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/lr_test.ipp"
#endif
