// The profile of one coefficient, and the values at which its test reaches a cut-off.
#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/inference/level.hpp"

namespace bartlett::detail {

// The statistic at which the test of one coefficient rejects.
double critical_value(const Fitted& fitted, double level);

// Of F on 1 and `residual_df` degrees of freedom.
double f_quantile(double level, double residual_df);

class Profile {
 public:
  struct Height {
    double lr;
    double factor;  // 1 unless corrected
  };

  struct Limit {
    double value;                 // infinite if there is none
    bool lost = false;            // the fits failed before it was reached
    bool passed_no_test = false;  // on the way to it, there were values without a factor
    bool several_maxima = false;  // at it
    double outside = kNaN;        // the nearest value that was rejected, or could not be fitted
  };

  Profile(const Fitted& fitted, Index column);

  [[nodiscard]] bool informative() const;
  // The change in the coefficient that moves η by about 1 in the rows where it matters.
  [[nodiscard]] double unit() const;
  // The test that the coefficient is `value`. It throws if that null cannot be fitted.
  Height at(double value, bool correct);
  // The statistic of that test, or NaN where there is none.
  double statistic(double value, bool correct);
  // The estimate or, if that is infinite, a value towards it where LR is negligible.
  double origin(double cutoff);
  // The same as `limit`, in two or three fits, if LR is nearly quadratic and the factor nearly 1.
  std::optional<Limit> regular_limit(double side, double cutoff, bool correct);
  // The first crossing outward from the estimate, on side ±1.
  Limit limit(double side, double cutoff, bool correct);

  double estimate;
  bool touched_boundary = false;
  bool beat_the_fit = false;

 private:
  Height height(const FitPoint& null, bool correct);
  Height along_ridges(double value, bool correct);
  bool finds_higher_ridge(double value, Limit& limit);
  Limit follow(double side, double cutoff, bool correct);

  double se_;
  double origin_ = kNaN;
  double dispersion_;
  Hypothesis hypothesis_;
  std::vector<FitPoint> ridges_;  // null fits that a climb from the estimate does not reach
  std::map<std::pair<double, bool>, Height> known_;  // along them
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile/profile.ipp"
#endif
