// Local maximisation from one start. It combines Newton's method with the log barrier or Firth's
// penalty, as the problem requires.
#pragma once

#include <vector>

#include "bartlett/detail/fit/fit_point.hpp"

namespace bartlett::detail {

// Maximises over the point's free coordinates, starting from their current values.
void maximise(const Problem& problem, FitPoint& point);

// The same for a trial start. It gives up if the start is outside the domain, or if the iterates
// approach a `known` maximum.
void maximise_trial(const Problem& problem, FitPoint& point,
                    const std::vector<LocalMaximum>& known);

// Maximises ℓ + tilt · (the change in the coefficients) over all the coordinates. The link must be
// canonical. The outcome is `diverging` if that sum levels off or exceeds
// `ceiling`. The point's loglik is ℓ alone.
void maximise_tilted(const Problem& problem, FitPoint& point, const VectorXd& tilt, double ceiling);

// Maximises ℓ roughly, without any penalty, on one block of rows in every `block_stride`.
void maximise_sample(const Problem& problem, FitPoint& point, Index block_stride);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/fit/maximise.ipp"
#endif
