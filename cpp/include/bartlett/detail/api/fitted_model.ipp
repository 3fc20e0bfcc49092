#pragma once

#include <algorithm>
#include <utility>

#include "bartlett/detail/inference/bootstrap.hpp"
#include "bartlett/detail/inference/exact.hpp"
#include "bartlett/detail/inference/intervals.hpp"
#include "bartlett/detail/inference/lr_test.hpp"
#include "bartlett/detail/inference/saddlepoint.hpp"
#include "bartlett/fitted_model.hpp"

namespace bartlett {

namespace detail {

inline Fitted fit_all_columns(const ModelPointer& model, bool firth) {
  return fit_model(model, firth, first_columns(model->width));
}

template <class Result>
Result after(Diagnostics earlier, Result result) {
  for (Diagnostic& note : result.diagnostics) {
    const auto same = [&](const Diagnostic& other) { return other.message == note.message; };
    if (std::none_of(earlier.begin(), earlier.end(), same)) earlier.push_back(std::move(note));
  }
  result.diagnostics = std::move(earlier);
  return result;
}

inline Fitted fit_sets(const Data& data, const std::vector<Index>& strata, const Options& options,
                       bool firth) {
  const InformativeSets sets = informative_sets(data, strata);
  Data sorted(copy_rows(data.x, sets.rows), copy_rows(data.y, sets.rows));
  sorted.offset = copy_rows(data.offset, sets.rows);
  Fitted fitted = fit_all_columns(matched_model(options, sorted, sets.starts), firth);
  if (fitted.fit.rank == 0)
    throw Unfittable("there is nothing to fit: no column varies within an informative set");
  fitted.fit = after(diagnose_sets(sets), std::move(fitted.fit));
  return fitted;
}

}  // namespace detail

BARTLETT_FUNCTION FittedModel::FittedModel(detail::Fitted&& fitted)
    : fitted_(std::make_shared<const detail::Fitted>(std::move(fitted))) {}

BARTLETT_FUNCTION FittedModel::FittedModel(const Data& data, const Family& family,
                                           const Options& options)
    : FittedModel(detail::fit_all_columns(detail::glm_model({family, options}, data), false)) {}

BARTLETT_FUNCTION FittedModel FittedModel::firth(const Data& data, const Family& family,
                                                 const Options& options) {
  return FittedModel(detail::fit_all_columns(detail::glm_model({family, options}, data), true));
}

BARTLETT_FUNCTION FittedModel FittedModel::matched(const Data& data,
                                                   const std::vector<Index>& strata,
                                                   const Options& options) {
  return FittedModel(detail::fit_sets(data, strata, options, false));
}

BARTLETT_FUNCTION FittedModel FittedModel::matched_firth(const Data& data,
                                                         const std::vector<Index>& strata,
                                                         const Options& options) {
  return FittedModel(detail::fit_sets(data, strata, options, true));
}

BARTLETT_FUNCTION const detail::Fitted& FittedModel::unchanged() const {
  detail::check_unchanged(fitted_->model(), fitted_->solved.solution);
  return *fitted_;
}

BARTLETT_FUNCTION const Fit& FittedModel::fit() const& { return fitted_->fit; }

BARTLETT_FUNCTION Eigen::VectorXd FittedModel::bias_corrected() const {
  return detail::bias_corrected(unchanged());
}

BARTLETT_FUNCTION Test FittedModel::lr_test(const std::vector<Index>& tested,
                                            const std::vector<double>& values) const {
  detail::Combination null = detail::all_zero(tested);
  if (!values.empty()) {
    null.coefficients =
        Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Index>(values.size()));
  }
  return detail::after(fit().diagnostics, detail::lr_test(unchanged(), null));
}

BARTLETT_FUNCTION Interval FittedModel::interval(Index column, double level,
                                                 std::optional<IntervalMethod> method) const {
  return detail::after(fit().diagnostics, detail::interval(unchanged(), column, method, level));
}

BARTLETT_FUNCTION ExactTest FittedModel::exact_test(const std::vector<Index>& tested,
                                                    double level) const {
  detail::Diagnostics
      of_data;  // the exact test uses no estimate, so their troubles are not its own
  for (const Diagnostic& note : fit().diagnostics) {
    if (detail::describes_data(note.evidence.cause)) of_data.push_back(note);
  }
  return detail::after(std::move(of_data), detail::exact_test(unchanged().model(), tested, level));
}

BARTLETT_FUNCTION SaddlepointTest FittedModel::saddlepoint_test(Index column) const {
  return detail::after(fit().diagnostics, detail::saddlepoint_test(unchanged(), column));
}

BARTLETT_FUNCTION BootstrapTest FittedModel::bootstrap_test(const std::vector<Index>& tested,
                                                            Index resamples,
                                                            std::uint64_t seed) const {
  return detail::after(fit().diagnostics,
                       detail::bootstrap_test(unchanged(), tested, resamples, seed));
}

}  // namespace bartlett
