// Conditional logistic regression (Breslow and Day 1980, ch. 7). Given that a set has m cases,
//   ℓ = Σ_cases η − log Σ_A exp(Σ_A η),   where A runs over the subsets of m rows.
#pragma once

#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

// `strata` labels each row's set. A weight counts identical sets. The rows are copied.
LikelihoodPtr clogit_likelihood(const Data& data, const Positions& strata, const Options& options);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/clogit/clogit.ipp"
#endif
