#pragma once

#include <iterator>
#include <utility>

#include "bartlett/detail/api/analysis.hpp"
#include "bartlett/detail/model/clogit/clogit.hpp"
#include "bartlett/detail/model/cpoisson/cpoisson.hpp"
#include "bartlett/detail/model/glm/glm.hpp"
#include "bartlett/fitted_model.hpp"

namespace bartlett {

namespace detail {

// A GLM whose X is all zeros is the one model that is given a Fit of rank 0, and not refused.
inline Analysis glm_analysis(const Data& data, const Family& family, const Options& options,
                             Method estimator) {
  return {glm_likelihood({family, options}, data), estimator};
}

inline Analysis checked_analysis(const LikelihoodPtr& model, Method estimator) {
  Analysis analysis(model, estimator);
  analysis.require_a_column();
  return analysis;
}

}  // namespace detail

BARTLETT_FUNCTION FittedModel::FittedModel(detail::Analysis&& analysis) {
  analysis.add_covariance();
  analysis_ = std::make_shared<const detail::Analysis>(std::move(analysis));
}

BARTLETT_FUNCTION FittedModel::FittedModel(const Data& data, const Family& family,
                                           const Options& options)
    : FittedModel(detail::glm_analysis(data, family, options, detail::Method::ml)) {}

BARTLETT_FUNCTION FittedModel FittedModel::firth(const Data& data, const Family& family,
                                                 const Options& options) {
  return FittedModel(detail::glm_analysis(data, family, options, detail::Method::firth));
}

BARTLETT_FUNCTION FittedModel FittedModel::matched(const Data& data,
                                                   const std::vector<Index>& strata,
                                                   const Options& options) {
  return FittedModel(detail::checked_analysis(detail::clogit_likelihood(data, strata, options),
                                              detail::Method::ml));
}

BARTLETT_FUNCTION FittedModel FittedModel::matched_firth(const Data& data,
                                                         const std::vector<Index>& strata,
                                                         const Options& options) {
  return FittedModel(detail::checked_analysis(detail::clogit_likelihood(data, strata, options),
                                              detail::Method::firth));
}

BARTLETT_FUNCTION FittedModel FittedModel::cpoisson(const Data& data,
                                                    const std::vector<Index>& strata,
                                                    const Options& options) {
  return FittedModel(detail::checked_analysis(detail::cpoisson_likelihood(data, strata, options),
                                              detail::Method::ml));
}

BARTLETT_FUNCTION FittedModel FittedModel::cpoisson_firth(const Data& data,
                                                          const std::vector<Index>& strata,
                                                          const Options& options) {
  return FittedModel(detail::checked_analysis(detail::cpoisson_likelihood(data, strata, options),
                                              detail::Method::firth));
}

BARTLETT_FUNCTION const detail::Analysis& FittedModel::unchanged() const {
  analysis_->check_unchanged();
  return *analysis_;
}

BARTLETT_FUNCTION const Fit& FittedModel::fit() const& { return analysis_->fit(); }

BARTLETT_FUNCTION Eigen::VectorXd FittedModel::bias_corrected() const {
  return unchanged().bias_corrected();
}

BARTLETT_FUNCTION Test FittedModel::lr_test(const std::vector<Index>& tested,
                                            const std::vector<double>& values) const {
  detail::FixedCoefficients null = detail::all_zero(tested);
  if (!values.empty()) {
    null.values =
        Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Index>(values.size()));
  }
  return unchanged().lr_test(null);
}

BARTLETT_FUNCTION AutoTest FittedModel::auto_test(const std::vector<Index>& tested) const {
  return unchanged().auto_test(tested).value_or(AutoTest{});
}

BARTLETT_FUNCTION Estimate FittedModel::auto_estimate(Index column, double level) const {
  return unchanged().auto_estimate(column, level);
}

BARTLETT_FUNCTION Interval FittedModel::interval(Index column, double level,
                                                 std::optional<IntervalMethod> method) const {
  return unchanged().interval(column, method, level);
}

BARTLETT_FUNCTION ExactTest FittedModel::exact_test(const std::vector<Index>& tested,
                                                    double level) const {
  return unchanged().exact_test(tested, level);
}

BARTLETT_FUNCTION SaddlepointTest FittedModel::saddlepoint_test(Index column) const {
  return unchanged().saddlepoint_test(column);
}

BARTLETT_FUNCTION BootstrapTest FittedModel::bootstrap_test(const std::vector<Index>& tested,
                                                            Index resamples,
                                                            std::uint64_t seed) const {
  return unchanged().bootstrap_test(tested, resamples, seed);
}

BARTLETT_FUNCTION std::vector<ScanRow> FittedModel::scan(const Exposures& exposures) const {
  std::vector<detail::Scanned> rows = unchanged().scanner(exposures.cols()).run(exposures);
  return {std::make_move_iterator(rows.begin()), std::make_move_iterator(rows.end())};
}

}  // namespace bartlett
