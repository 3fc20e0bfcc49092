#pragma once

#include <utility>

#include "bartlett/contrast.hpp"
#include "bartlett/detail/api/analysis.hpp"

namespace bartlett {

BARTLETT_FUNCTION Contrast::Contrast(const FittedModel& model, const Eigen::MatrixXd& weights,
                                     const Eigen::VectorXd& values)
    : model_(model) {
  const Index width = model.fit().coef.size();
  if (weights.cols() != width) {
    throw std::invalid_argument(
        detail::message("the contrast has ", weights.cols(), " columns, but X has ", width));
  }
  detail::Constraint constraint{{},
                                values.size() > 0 ? values : Eigen::VectorXd::Zero(weights.rows())};
  for (Index i = 0; i < weights.rows(); ++i)
    constraint.rows.push_back({detail::first_columns(width), weights.row(i).transpose()});
  analysis_ =
      std::make_shared<const detail::Analysis>(model.unchanged().reparameterised(constraint));
}

// The new basis copies some columns, so only the original model shows a change to all of them.
BARTLETT_FUNCTION const detail::Analysis& Contrast::unchanged() const {
  static_cast<void>(model_.unchanged());
  return *analysis_;
}

BARTLETT_FUNCTION Index Contrast::column() const {
  if (analysis_->tested().size() != 1)
    throw std::invalid_argument("this needs a contrast of one row, or of rank 1");
  return analysis_->tested().front();
}

BARTLETT_FUNCTION double Contrast::estimate() const { return analysis_->estimate(column()); }

BARTLETT_FUNCTION Test Contrast::lr_test() const {
  return unchanged().lr_test(detail::all_zero(analysis_->tested()));
}

BARTLETT_FUNCTION AutoTest Contrast::auto_test() const {
  return unchanged().auto_test(analysis_->tested()).value_or(AutoTest{});
}

BARTLETT_FUNCTION Estimate Contrast::auto_estimate(double level) const {
  return unchanged().auto_estimate(column(), level);
}

BARTLETT_FUNCTION Interval Contrast::interval(double level,
                                              std::optional<IntervalMethod> method) const {
  return unchanged().interval(column(), method, level);
}

BARTLETT_FUNCTION ExactTest Contrast::exact_test(double level) const {
  return unchanged().exact_test(analysis_->tested(), level);
}

BARTLETT_FUNCTION SaddlepointTest Contrast::saddlepoint_test() const {
  return unchanged().saddlepoint_test(column());
}

BARTLETT_FUNCTION BootstrapTest Contrast::bootstrap_test(Index resamples,
                                                         std::uint64_t seed) const {
  return unchanged().bootstrap_test(analysis_->tested(), resamples, seed);
}

}  // namespace bartlett
