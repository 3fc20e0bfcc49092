// A fit, or a fit and one Bartlett-corrected test, in one call. X is used as given: add your own
// intercept.
#pragma once

#include <vector>

#include "bartlett/fitted_model.hpp"

namespace bartlett {

inline Fit fit(const Data& data, const Family& family = Family(), const Options& options = {}) {
  return FittedModel(data, family, options).fit();
}

/// Fits both models, and tests that the coefficients of the `tested` columns are zero.
// NOLINTNEXTLINE(performance-unnecessary-value-param): the signature is released
inline Test lr_test(const Data& data, std::vector<Index> tested, const Family& family = Family(),
                    const Options& options = {}) {
  return FittedModel(data, family, options).lr_test(tested);
}

}  // namespace bartlett
