// Where climbs start: for a fit from nothing, and for one with trailing coefficients held.
#pragma once

#include "bartlett/detail/optimise/fit_point.hpp"

namespace bartlett::detail {

// Each of these searches for the highest maximum, unless the likelihood is concave.

FitPoint fit_from(const Problem& problem, FitPoint start);

// The maximum over `columns`, less those that are aliased.
FitPoint fit_columns(const Problem& problem, const Columns& columns);

// The maximum with the trailing coefficients held at `values`, still described in the whole frame.
// It starts from `guess` if that has any columns, and otherwise from the point's quadratic model.
FitPoint fit_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                     const Combination& guess = {});
// The same without the search: the maximum that one climb reaches.
FitPoint climb_holding(const Problem& problem, const FitPoint& from, const VectorXd& values,
                       const Combination& guess = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/solve/starts.ipp"
#endif
