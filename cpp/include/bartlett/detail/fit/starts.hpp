// Where climbs start: for a fit from nothing, and for one with trailing coefficients held.
#pragma once

#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// Each of these but the sample's searches for the highest maximum, unless the likelihood is
// concave.

FitPoint fit_from(const Problem& problem, FitPoint start);

// On many rows, a fit to evenly spread ones saves the first few full passes. If it converges, the
// whole has full rank and is not separated, so the passes that check those are saved too.
FitPoint fit_sample(const Problem& problem, const Basis& arranged);

// The maximum over these columns, less those that are aliased.
FitPoint fit_columns(const Problem& problem, const Basis& arranged, FitPoint sampled);
inline FitPoint fit_columns(const Problem& problem, const Basis& arranged) {
  return fit_columns(problem, arranged, fit_sample(problem, arranged));
}

// The maximum with the trailing coefficients held at `values`, still described in the whole frame.
// It starts from `guess` if that has any columns, and otherwise from the point's quadratic model.
FitPoint fit_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                     const Combination& guess = {});
// The same without the search: the maximum that one climb reaches.
FitPoint local_fit_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                           const Combination& guess = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/starts.ipp"
#endif
