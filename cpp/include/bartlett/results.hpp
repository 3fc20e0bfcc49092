// What fits, tests and intervals return. A number that does not exist is NaN.
#pragma once

#include <Eigen/Core>
#include <string>
#include <utility>
#include <vector>

#include "bartlett/detail/numeric/special.hpp"
#include "bartlett/options.hpp"

namespace bartlett {

namespace detail {

enum class Cause;

// A diagnostic as a record, for whoever can word it better by knowing the columns' names.
struct Evidence {
  Cause cause{};
  std::vector<std::pair<std::string, double>> facts;
  std::string clause{};
  std::vector<double> values{};  // one for each of the diagnostic's columns, if the cause has them
};

}  // namespace detail

/// Something to know before a number is reported.
struct Diagnostic {
  std::string code;  ///< stable, and the same as in Python
  std::string message;
  std::vector<Index> columns;  ///< of X, that it concerns
  /// Private.
  detail::Evidence evidence;
};

struct Fit {
  /// ±∞ under separation. NaN for an aliased column, or where separation leaves even the sign open.
  Eigen::VectorXd coef;
  Eigen::MatrixXd cov;  ///< NaN where a coefficient is not finite
  double loglik = 0;    ///< the supremum, if `separated`; with Firth's penalty, if any
  double dispersion = 1;
  Index rank = 0;
  bool separated = false;  ///< the likelihood has no finite maximum
  bool boundary = false;   ///< a fitted mean is at the edge of its range
  std::vector<Diagnostic> diagnostics{};
  double deviance = detail::kNaN;  ///< at unit dispersion, and without Firth's penalty
  double df_resid = detail::kNaN;  ///< the rows, counted by their weights, less the rank
  double aic = detail::kNaN;       ///< as R's glm gives it
  double theta = detail::kNaN;     ///< the negative binomial's, if it was estimated; it may be ∞
};

struct Statistic {
  double statistic = detail::kNaN;
  double pvalue = detail::kNaN;
};

struct Test {
  Index df = 0;  ///< a difference of ranks
  double factor = detail::kNaN;
  /// NaN unless the factor is positive and finite. Firth's method has no factor, and repeats `lr`.
  /// A quasi-family has none either, and gives its F test here.
  Statistic corrected;
  Statistic lr;
  Statistic score;
  Statistic wald;  ///< no p-value if a tested coefficient is infinite, or the fit is on a boundary
  /// The fewest events or non-events that a tested cell expects under the null. Below about 5, the
  /// corrected test may not hold its level.
  double smallest_cell = detail::kInfinity;
  bool separated = false;
  bool boundary = false;
  std::vector<Diagnostic> diagnostics{};
};

enum class IntervalMethod { bartlett, profile, wald, moolgavkar_venzon };

/// A limit that is never reached is infinite.
struct Interval {
  double lower = detail::kNaN;
  double upper = detail::kNaN;
  std::vector<Diagnostic> diagnostics{};
};

struct ExactTest {
  double pvalue = detail::kNaN;      ///< of the outcomes no more probable than the observed one
  double mid_pvalue = detail::kNaN;  ///< counting the observed one by half
  /// A log odds ratio and its limits, for a test of one column.
  double estimate = detail::kNaN;
  double lower = detail::kNaN;
  double upper = detail::kNaN;
  bool median_unbiased = false;  ///< otherwise the estimate is the conditional MLE
  std::vector<Diagnostic> diagnostics{};
};

struct SaddlepointTest {
  double statistic = detail::kNaN;  ///< r*, which is standard normal under the null
  double pvalue = detail::kNaN;     ///< two-sided
  std::vector<Diagnostic> diagnostics{};
  /// Continuity-corrected and two-sided. They exist under separation too, but only for counts and a
  /// column whose values lie on an evenly spaced grid.
  double mid_pvalue = detail::kNaN;
  double conservative_pvalue = detail::kNaN;
};

enum class AutoMethod { bartlett, saddlepoint, exact, bootstrap, firth, sandwich, cox_reid };

struct AutoTest {
  Index df = 0;
  double pvalue = detail::kNaN;
  AutoMethod method = AutoMethod::bartlett;
  std::string reason;  ///< a sentence for a paper's methods section
  std::vector<Diagnostic> diagnostics{};
};

struct Estimate {
  double estimate = detail::kNaN;
  double lower = detail::kNaN;
  double upper = detail::kNaN;
  std::vector<Diagnostic> diagnostics{};
};

enum class EffectScale { difference, ratio };

/// Two standardised means, and their difference or ratio.
struct MarginalEffect {
  double mean = detail::kNaN;
  double reference_mean = detail::kNaN;
  double estimate = detail::kNaN;
  double lower = detail::kNaN;
  double upper = detail::kNaN;
  double pvalue = detail::kNaN;  ///< of no effect
  std::vector<Diagnostic> diagnostics{};
};

/// One exposure, added alone to a model as its last column.
struct ScanRow {
  Index nobs = 0;                        ///< the rows where it is not missing
  Index exposed = 0;                     ///< those where it is not zero
  double exposed_events = detail::kNaN;  ///< for a binomial or count response
  double estimate = detail::kNaN;
  double se = detail::kNaN;
  Test test;
  AutoTest automatic;                ///< empty for a quasi-family
  double auto_log10 = detail::kNaN;  ///< of its p-value; finite where that underflows
};

struct BootstrapTest {
  struct ByTest {
    double wald = detail::kNaN;
    double score = detail::kNaN;
    double lr = detail::kNaN;
    double corrected = detail::kNaN;
  };
  struct Resample {
    Index df = 0;
    ByTest statistics;  ///< LR is NaN if the resample could not be fitted
    bool separated = false;
  };

  Index df = 0;
  double statistic = detail::kNaN;  ///< the observed LR
  double pvalue = detail::kNaN;
  double factor = detail::kNaN;  ///< the mean resampled LR per degree of freedom
  ByTest levels;  ///< the share of resamples that each test rejects at the nominal 5%
  std::vector<Resample> resamples;
  std::vector<Diagnostic> diagnostics{};
};

}  // namespace bartlett
