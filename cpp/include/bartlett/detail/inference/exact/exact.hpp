// Exact conditional logistic regression: the test of some columns, given the sufficient statistics
// of all the others.
#pragma once

#include "bartlett/detail/diagnostics/fit_checks.hpp"

namespace bartlett::detail {

// In the model on `columns`. It needs the rows alone, and no fit.
ExactTest exact_test(const Likelihood& model, const Columns& columns, const Columns& tested,
                     double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/exact/exact.ipp"
#endif
