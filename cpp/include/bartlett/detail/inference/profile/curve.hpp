// The LR statistic on a grid of values of one coefficient, with its critical values, for a plot.
#pragma once

#include <vector>

#include "bartlett/detail/fit/solve.hpp"

namespace bartlett::detail {

struct ProfileCurve {
  // The test rejects a value where LR exceeds `critical`, which has an entry for each grid point.
  // The confidence limits are where the two curves cross.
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
