// Profile likelihood limits for one coefficient βⱼ (docs/methods.md, "Intervals"). A limit is the
// first value v, going outward from the estimate, at which
//
//   LR(v) / c(v) = cutoff.
//
// LR(v) is the likelihood ratio statistic for βⱼ = v. c(v) is its Bartlett factor, or 1 for the
// uncorrected limits.
#pragma once

#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/hypothesis/hypothesis.hpp"
#include "bartlett/detail/inference/level.hpp"

namespace bartlett::detail {

// The critical value for a test of one coefficient: from χ²(1), or from F if the scale is
// estimated.
double critical_value(const Solution& fitted, double level);

// The profile likelihood of one coefficient.
class Profile {
 public:
  // LR(v) and c(v) at one value v.
  struct Point {
    double lr;
    double factor;  // 1 unless corrected
  };

  struct Limit {
    double value;                     // infinite if there is none
    bool fit_failed = false;          // a fit failed before the limit was reached
    bool factor_was_missing = false;  // at some value on the way to the limit
    bool several_maxima = false;      // the null at the limit has several local maxima
    double outside = kNaN;            // the nearest value that was rejected, or could not be fitted
  };

  Profile(const Fitted& fitted, Index column);

  // False if the data have no information on the coefficient.
  [[nodiscard]] bool informative() const;
  // The change in the coefficient that moves η by about 1 in the rows where it matters.
  [[nodiscard]] double unit() const;
  // Tests that the coefficient equals `value`. Throws if that null cannot be fitted.
  Point at(double value, bool correct);
  // LR / c for that test, or NaN if the fit fails or the factor is unusable.
  double statistic(double value, bool correct);
  // Where the search for a limit starts. This is the estimate or, if that is infinite, a value so
  // far in its direction that LR is negligible.
  double origin(double cutoff);
  // Finds the same limit as `limit` in two or three fits. Returns nothing unless LR is nearly
  // quadratic and the factor is near 1.
  std::optional<Limit> regular_limit(double side, double cutoff, bool correct);
  // The lower limit if `side` is −1, and the upper if it is 1.
  Limit limit(double side, double cutoff, bool correct);

  double estimate;
  bool touched_boundary = false;      // some fit had a mean on the edge of its range
  bool found_higher_maximum = false;  // some null fitted better than the full model

 private:
  Point compare_with_fit(const FitPoint& null, bool correct);
  // Like `at`, but starts only from the full fit and `other_maxima_`, without a wider search.
  Point at_known_maxima(double value, bool correct);
  // Searches for a higher maximum of the null at `value`. If there is one, stores it and returns
  // true.
  bool add_higher_maximum(double value, Limit& limit);
  // The limit according to the maxima that are known so far.
  Limit local_limit(double side, double cutoff, bool correct);

  double se_;
  double origin_ = kNaN;
  double dispersion_;
  Hypothesis hypothesis_;
  // Local maxima of the null that Newton's method does not reach from the estimate.
  std::vector<FitPoint> other_maxima_;
  std::map<std::pair<double, bool>, Point> cache_;  // results of at_known_maxima
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/profile/profile.ipp"
#endif
