#pragma once

#include <algorithm>
#include <utility>

#include "bartlett/detail/inference/auto_test.hpp"
#include "bartlett/detail/inference/bootstrap.hpp"
#include "bartlett/detail/inference/exact.hpp"
#include "bartlett/detail/inference/intervals.hpp"
#include "bartlett/detail/inference/lr_test.hpp"
#include "bartlett/detail/inference/saddlepoint.hpp"
#include "bartlett/detail/scan/scanner.hpp"
#include "bartlett/fitted_model.hpp"

namespace bartlett {

namespace detail {

inline Fitted fit_all_columns(const ModelPointer& model, bool firth) {
  return fit_model(model, firth, first_columns(model->width));
}

inline Diagnostics of_data(const Fit& fit) {
  Diagnostics kept;
  for (const Diagnostic& note : fit.diagnostics) {
    if (describes_data(note.evidence.cause)) kept.push_back(note);
  }
  return kept;
}

// run(a fit to the same rows by maximum likelihood), after the diagnostics that it cannot mend.
template <class Run>
auto automatically(const Fitted& fitted, const Run& run) {
  std::optional<Fitted> refitted;
  if (fitted.solved.problem.firth)
    refitted = fit_model(fitted.solved.problem.model, false, fitted.solved.solution.columns);
  const Fitted& plain = refitted ? *refitted : fitted;
  return after(of_data(fitted.fit), after(unmended(plain.fit.diagnostics), run(plain)));
}

inline Fitted fit_sets(const Data& data, const std::vector<Index>& strata, const Options& options,
                       bool firth) {
  const InformativeSets sets = informative_sets(data, strata);
  Fitted fitted =
      fit_all_columns(matched_model(options, copy_rows(data, sets.rows), sets.starts), firth);
  fitted.places = positions_of(first_columns(data.x.rows()), sets.rows);
  if (fitted.fit.rank == 0)
    throw Unfittable("there is nothing to fit: no column varies within an informative set");
  fitted.fit = after(diagnose_sets(sets), std::move(fitted.fit));
  return fitted;
}

}  // namespace detail

BARTLETT_FUNCTION FittedModel::FittedModel(detail::Fitted&& fitted) {
  fitted.fit.cov = detail::covariance(fitted.solved.solution, fitted.fit);
  fitted_ = std::make_shared<const detail::Fitted>(std::move(fitted));
}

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

BARTLETT_FUNCTION AutoTest FittedModel::auto_test(const std::vector<Index>& tested) const {
  return detail::automatically(unchanged(), [&](const detail::Fitted& plain) {
    return detail::auto_test(plain, tested).value_or(AutoTest{});
  });
}

BARTLETT_FUNCTION Estimate FittedModel::auto_estimate(Index column, double level) const {
  return detail::automatically(unchanged(), [&](const detail::Fitted& plain) {
    return detail::auto_estimate(plain, column, level);
  });
}

BARTLETT_FUNCTION Interval FittedModel::interval(Index column, double level,
                                                 std::optional<IntervalMethod> method) const {
  return detail::after(fit().diagnostics, detail::interval(unchanged(), column, method, level));
}

BARTLETT_FUNCTION ExactTest FittedModel::exact_test(const std::vector<Index>& tested,
                                                    double level) const {
  // The exact test uses no estimate, so their troubles are not its own.
  return detail::after(
      detail::of_data(fit()),
      detail::exact_test(unchanged().model(), fitted_->solved.solution.columns, tested, level));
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

BARTLETT_FUNCTION std::vector<ScanRow> FittedModel::scan(const Exposures& exposures) const {
  std::vector<detail::Scanned> rows = detail::Scanner(unchanged(), exposures.cols()).run(exposures);
  return {std::make_move_iterator(rows.begin()), std::make_move_iterator(rows.end())};
}

}  // namespace bartlett
