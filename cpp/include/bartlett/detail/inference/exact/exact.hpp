// Exact conditional logistic regression (Hirji, Mehta and Patel 1987). Let T be the sufficient
// statistics Xᵀy of the k tested columns. Given those of all the other columns,
//
//   P(T = t) ∝ c(t) exp(βᵀt),
//
// where c(t) counts the responses that give t, weighted by any offset. The p-value is the total
// probability at β = 0 of the outcomes that are no more probable than the observed one. If k = 1,
// there is also an estimate, with limits that invert the two one-sided tests.
#pragma once

#include "bartlett/detail/diagnostics/fit_checks.hpp"

namespace bartlett::detail {

// Tests `tested` in the model that has `columns`. It needs only the rows, and no fit.
ExactTest exact_test(const Likelihood& model, const Columns& columns, const Columns& tested,
                     double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/exact/exact.ipp"
#endif
