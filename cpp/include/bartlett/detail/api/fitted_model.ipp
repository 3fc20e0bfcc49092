#pragma once

#include <iterator>
#include <unordered_map>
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

// The rows with their clusters numbered, and their weights times sampling weights of mean 1.
inline Data with_sampling(Data data, const std::vector<Index>& cluster,
                          const VectorView& sampling) {
  static constexpr double kOne = 1;
  const Index n = data.x.rows();
  check_lengths(data);
  check_length("sampling_weights", sampling, n, false);
  std::unordered_map<Index, Index> numbers;
  std::vector<double> codes;
  std::vector<double> sizes;
  for (const Index label : cluster) {
    const auto [entry, is_new] = numbers.try_emplace(label, sizes.size());
    if (is_new) sizes.push_back(0);
    sizes[entry->second] += 1;
    codes.push_back(static_cast<double>(entry->second));
  }
  if (sizes.size() == 1) throw std::invalid_argument("sandwich errors need at least two clusters");
  data.units = {std::move(codes), std::move(sizes),
                data.weights.empty() ? VectorView(&kOne, n, 0) : data.weights};
  check_length("cluster", data.units.cluster, n, false);
  if (sampling.empty()) return data;
  VectorXd weights(n);
  double copies = 0;
  for (Index i = 0; i < n; ++i) {
    check_weight(sampling[i], i);
    weights[i] = data.units.copies[i] * sampling[i];
    copies += sampling[i] > 0 ? data.units.copies[i] : 0;
  }
  if (weights.sum() > 0) weights *= copies / weights.sum();
  data.weights = std::move(weights);
  return data;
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

BARTLETT_FUNCTION FittedModel FittedModel::robust(const Data& data, const Family& family,
                                                  const std::vector<Index>& cluster,
                                                  const VectorView& sampling_weights,
                                                  const Options& options) {
  return FittedModel(detail::glm_analysis(detail::with_sampling(data, cluster, sampling_weights),
                                          family, options, detail::Method::sandwich));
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

BARTLETT_FUNCTION MarginalEffect FittedModel::marginal_effect(const Data& reference,
                                                              const Data& other, EffectScale scale,
                                                              double level) const {
  const detail::Analysis& analysis = unchanged();
  return analysis.marginal_effect({analysis.arm(reference), analysis.arm(other)}, scale, level);
}

BARTLETT_FUNCTION std::vector<ScanRow> FittedModel::scan(const Exposures& exposures) const {
  std::vector<detail::Scanned> rows = unchanged().scanner(exposures.cols()).run(exposures);
  return {std::make_move_iterator(rows.begin()), std::make_move_iterator(rows.end())};
}

}  // namespace bartlett
