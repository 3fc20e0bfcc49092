// Generalised linear models: independent rows, each with the mean μ = g⁻¹(xᵀβ + offset) and a
// distribution from an exponential family (Nelder and Wedderburn 1972).
#pragma once

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

// A GLM on rows in memory, which it does not copy. For files and clusters, see streamed.hpp.
LikelihoodPtr glm_likelihood(GlmSpecification specification, Data rows);

// Rows without a response, for work at a given η. They hold η as their offset.
Data rows_at(MatrixView x, VectorView eta, VectorView weights);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/glm/glm.ipp"
#include "bartlett/detail/model/glm/simulation.ipp"
#endif
