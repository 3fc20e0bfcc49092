// One climb from one start, by whichever of Newton, the barrier and Firth's penalty the problem
// needs.
#pragma once

#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// Over the point's free coordinates, from where it stands.
void maximise(const Problem& problem, FitPoint& point);

// The same, but it gives up on a start outside the domain, and on nearing a `known` maximum.
void explore(const Problem& problem, FitPoint& point, const std::vector<LocalMaximum>& known);

// ℓ + tilt · (the change in the last coefficient), over all the coordinates, for a canonical link
// without bounds. The point drifts if that levels off, or passes `ceiling`. Its loglik is ℓ alone.
void maximise_tilted(const Problem& problem, FitPoint& point, double tilt, double ceiling);

// Roughly, without any penalty, on one block of rows in `block_stride`.
void maximise_sample(const Problem& problem, FitPoint& point, Index block_stride);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/maximise.ipp"
#endif
