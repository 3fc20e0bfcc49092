// Conditional Poisson regression. Given its total m, a set's counts y are multinomial:
//   ℓ = Σ yᵢ log pᵢ + constant,   where pᵢ = exp(ηᵢ) / Σⱼ exp(ηⱼ).
// So a set is m independent draws, each like a matched set with one case. The estimates, LR and the
// Bartlett factor equal those of a Poisson GLM that has an intercept for each set.
#pragma once

#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

// `strata` labels each row's set. A weight counts identical sets. The rows are copied.
LikelihoodPtr cpoisson_likelihood(const Data& data, const Positions& strata,
                                  const Options& options);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/cpoisson/cpoisson.ipp"
#endif
