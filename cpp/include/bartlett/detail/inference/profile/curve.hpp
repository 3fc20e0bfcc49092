// The LR statistic along a grid of one coefficient's values, with its cut-offs, for a plot.
#pragma once

#include <vector>

#include "bartlett/detail/fit/solve.hpp"

namespace bartlett::detail {

struct ProfileCurve {
  // A test rejects a value where LR is above `critical`. Its limits are where the two cross.
  struct Cutoff {
    VectorXd critical;
    double lower;
    double upper;
    double lr_at_lower;  // NaN if that limit is infinite
    double lr_at_upper;
  };

  VectorXd values;  // from a little below the lowest limit to a little above the highest
  VectorXd lr;
  std::vector<Cutoff> cutoffs;  // of the plain test, and then of the corrected one if there is one
};

ProfileCurve profile_curve(const Fitted& fitted, Index column, double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile/curve.ipp"
#endif
