// Starting values, for a fit from scratch and for a fit with its trailing coefficients held fixed.
//
// If the likelihood is not concave, fit_from, fit_columns and fit_holding search for its highest
// maximum.
#pragma once

#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// The maximum over the free coordinates of `start`.
FitPoint fit_from(const Problem& problem, FitPoint start);

// A fit to evenly spaced blocks of a large data set, which saves the first few full passes. If it
// converges, the full data have full rank and are not separated, so those checks are saved too. The
// outcome is `not_fitted` if a sample would not help.
FitPoint fit_sample(const Problem& problem, const Basis& arranged);

// The maximum over these columns, less those that are aliased.
FitPoint fit_columns(const Problem& problem, const Basis& arranged, FitPoint sampled);
inline FitPoint fit_columns(const Problem& problem, const Basis& arranged) {
  return fit_columns(problem, arranged, fit_sample(problem, arranged));
}

// The maximum with the trailing coefficients held at `values`. Its score and information cover the
// whole frame. It starts from `guess` if that has any columns, and otherwise from the quadratic
// approximation at `from`.
FitPoint fit_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                     const Combination& guess = {});
// The same from a single start, so the maximum may be only local.
FitPoint local_fit_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                           const Combination& guess = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/starts.ipp"
#endif
