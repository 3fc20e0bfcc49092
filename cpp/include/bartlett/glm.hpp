// Fitting a GLM, and the Bartlett-corrected likelihood ratio test. X is used as given: add your own
// intercept.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/compare.hpp"
#include "bartlett/detail/glm_model.hpp"
#include "bartlett/family.hpp"

namespace bartlett {

struct Fit {
  Eigen::VectorXd coef;  ///< NaN for an aliased column, and for all if `separated`
  Eigen::MatrixXd cov;
  double loglik = 0;  ///< the supremum, if `separated`
  double dispersion = 1;
  Index rank = 0;
  bool separated = false;  ///< the likelihood has no finite maximum
  bool boundary = false;   ///< a fitted mean is at the edge of its range
};

struct Statistic {
  double statistic = detail::kNaN;
  double pvalue = detail::kNaN;
};

struct Test {
  Index df = 0;  ///< a difference of ranks
  double factor = detail::kNaN;
  Statistic corrected;  ///< NaN unless the factor is positive and finite
  Statistic lr;
  Statistic score;
  Statistic wald;  ///< no p-value if `separated` or `boundary`
  /// The fewest events or non-events that a tested cell expects under the null. Below about 5, the
  /// corrected test may not hold its level.
  double smallest_cell = detail::kInfinity;
  bool separated = false;
  bool boundary = false;
};

namespace detail {

inline Problem checked_problem(const GlmModel& model) {
  const Problem problem{&model, model.fold(Pass())};
  check_response(problem.survey, model.setting, !model.data.offset.empty());
  return problem;
}

}  // namespace detail

inline Fit fit(const Data& data, const Family& family = Family(), const Options& options = {}) {
  const detail::GlmModel model({family, options}, data);
  const detail::Problem problem = detail::checked_problem(model);
  const Index p = data.x.cols();
  const detail::Estimate estimate = detail::fit_columns(problem, detail::complement(p));
  detail::require_maximum(estimate);
  detail::check_residuals(problem, estimate);
  Fit out;
  out.coef.setConstant(p, detail::kNaN);
  out.cov.setConstant(p, p, detail::kNaN);
  out.loglik = detail::full_loglik(problem, estimate);
  out.dispersion = detail::reported_dispersion(problem, estimate);
  out.rank = estimate.basis.size();
  out.separated = estimate.status == detail::Status::drifting;
  out.boundary = estimate.boundary;
  if (!out.separated) {
    const detail::Columns& kept = estimate.basis.columns;
    out.coef(kept) = estimate.coefficients();
    out.cov(kept, kept) = out.dispersion * estimate.covariance();
  }
  return out;
}

/// Fits both models, and tests that the coefficients of the `tested` columns are zero.
inline Test lr_test(const Data& data, std::vector<Index> tested, const Family& family = Family(),
                    const Options& options = {}) {
  const Index p = data.x.cols();
  std::sort(tested.begin(), tested.end());
  if (tested.empty() || tested.front() < 0 || tested.back() >= p ||
      std::adjacent_find(tested.begin(), tested.end()) != tested.end()) {
    throw std::invalid_argument(
        detail::message("the tested columns must be distinct, and from 0 to ", p - 1));
  }
  const detail::GlmModel model({family, options}, data);
  const detail::Problem problem = detail::checked_problem(model);
  detail::Columns order = detail::complement(p, tested);
  order.insert(order.end(), tested.begin(), tested.end());
  const detail::Estimate frame = detail::prepare(problem, order);
  const Index k = detail::count_trailing(frame.basis.columns, tested);
  if (k == 0) return {};
  const detail::Comparison result = detail::test_null(
      problem, model, detail::constrain(problem, frame, Eigen::VectorXd::Zero(k)), true);
  const auto refer = [&](double x) { return Statistic{x, detail::chi_square_tail(x, result.df)}; };
  const detail::Cell& cell = result.correction.smallest.cell;
  Test out{result.df,
           result.factor,
           refer(result.corrected()),
           refer(result.lr),
           refer(result.score),
           refer(result.wald),
           std::min(cell.events, cell.non_events),
           result.separated,
           result.boundary};
  if (out.boundary || out.separated) out.wald.pvalue = detail::kNaN;
  return out;
}

}  // namespace bartlett
