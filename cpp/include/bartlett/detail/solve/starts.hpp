// Where climbs start: for a fit from nothing, and for one with trailing coefficients held.
#pragma once

#include "bartlett/detail/optimise/fit_point.hpp"

namespace bartlett::detail {

// The maximum over `columns`, less those that are aliased.
FitPoint fit_columns(const Problem& problem, const Columns& columns);

// The maximum with the trailing coefficients held at `values`, still described in the whole frame.
// It starts from `guess` if that has any columns, and otherwise from the point's quadratic model.
FitPoint fit_holding(const Problem& problem, FitPoint point, const VectorXd& values,
                     const Combination& guess = {});

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/solve/starts.ipp"
#endif
