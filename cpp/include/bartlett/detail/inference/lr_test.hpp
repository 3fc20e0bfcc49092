// The Bartlett-corrected likelihood ratio test, beside the Wald, score and plain tests.
#pragma once

#include "bartlett/detail/inference/fitted.hpp"

namespace bartlett::detail {

// That the coefficients of `null.columns` are `null.coefficients`. Without `correct`, or with
// Firth's penalty, there is no factor. `null_guess` is the null's fit, where that is known.
Test lr_test(const Fitted& fitted, const Combination& null, bool correct = true,
             const Combination& null_guess = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/lr_test.ipp"
#endif
