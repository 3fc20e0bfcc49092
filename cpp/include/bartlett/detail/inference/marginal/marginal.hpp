// The difference or ratio of two standardised means. See "Standardised risks" in docs/methods.md.
#pragma once

#include "bartlett/detail/fit/fitted.hpp"

namespace bartlett::detail {

// Two models with the fit's family and columns, on the rows to average over. In each, one variable
// has been set to one value in every row.
struct Arms {
  LikelihoodPtr reference;
  LikelihoodPtr other;
};

// `fitted` must be by maximum likelihood, or have sandwich errors.
MarginalEffect marginal_effect(const Fitted& fitted, const Arms& arms, EffectScale scale,
                               double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/marginal/marginal.ipp"
#endif
