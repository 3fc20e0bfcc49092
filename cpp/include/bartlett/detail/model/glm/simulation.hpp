// Draws a GLM's responses for the bootstrap. Rows with the same covariates are pooled first, where
// that gives a smaller model with the same likelihood.
#pragma once

#include <functional>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/likelihood.hpp"

namespace bartlett::detail {

// `pool` makes the pass that pools the model's rows.
Simulable::Simulation glm_simulation(
    const Likelihood& model, const GlmSpecification& specification,
    const Simulable::Request& request,
    const std::function<CovariatePatterns(const PatternRequest&)>& pool);

}  // namespace bartlett::detail
