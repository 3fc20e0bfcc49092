// The profile of one coefficient, and the values at which its test reaches a cut-off.
#pragma once

#include <map>
#include <utility>

#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/inference/hypothesis.hpp"

namespace bartlett::detail {

class Profile {
 public:
  struct Height {
    double lr;
    double factor;  // 1 unless corrected
  };

  Profile(const Fitted& fitted, Index column);

  [[nodiscard]] bool informative() const;
  // The change in the coefficient that moves η by about 1 in the rows where it matters.
  [[nodiscard]] double unit() const;
  // The test that the coefficient is `value`.
  Height at(double value, bool correct);
  // The estimate or, if that is infinite, a value towards it where LR is negligible.
  double origin(double cutoff);
  // The first crossing outward from the estimate, on side ±1; infinite if there is none.
  double limit(double side, double cutoff, bool correct);

  double estimate;
  bool touched_boundary = false;
  bool lost = false;  // a fit along the way failed

 private:
  double statistic(double value, bool correct);

  double se_;
  Hypothesis hypothesis_;
  std::map<std::pair<double, bool>, Height> known_;
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile.ipp"
#endif
