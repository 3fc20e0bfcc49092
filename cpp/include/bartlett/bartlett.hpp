// The public interface. Whatever is in bartlett/detail or bartlett::detail is private.
#pragma once

#include "bartlett/contrast.hpp"
#include "bartlett/data.hpp"
#include "bartlett/epsilon.hpp"
#include "bartlett/errors.hpp"
#include "bartlett/exposures.hpp"
#include "bartlett/family.hpp"
#include "bartlett/fitted_model.hpp"
#include "bartlett/glm.hpp"
#include "bartlett/options.hpp"
#include "bartlett/results.hpp"
