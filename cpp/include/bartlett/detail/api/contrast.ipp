#pragma once

#include <utility>
#include <vector>

#include "bartlett/contrast.hpp"
#include "bartlett/detail/inference/restatement.hpp"

namespace bartlett {

struct Contrast::Restated {
  FittedModel original;
  FittedModel model;
  detail::Restatement how;

  [[nodiscard]] Index column() const {
    if (how.tested.size() != 1)
      throw std::invalid_argument("this needs a contrast of one row, or of rank 1");
    return how.tested.front();
  }
  [[nodiscard]] double value(double theta) const { return how.origin + (how.unit * theta); }
  template <class Result>
  [[nodiscard]] Result with_limits(Result found) const {
    found.lower = value(found.lower);
    found.upper = value(found.upper);
    if (how.unit < 0) std::swap(found.lower, found.upper);
    return found;
  }
  template <class Result>
  [[nodiscard]] Result with_estimate(Result found) const {
    found.estimate = value(found.estimate);
    return with_limits(std::move(found));
  }
};

BARTLETT_FUNCTION Contrast::Contrast(const FittedModel& model, const Eigen::MatrixXd& weights,
                                     const Eigen::VectorXd& values) {
  const detail::Fitted& fitted = model.unchanged();
  if (weights.cols() != fitted.model().width) {
    throw std::invalid_argument(detail::message("the contrast has ", weights.cols(),
                                                " columns, but X has ", fitted.model().width));
  }
  std::vector<detail::Combination> rows;
  rows.reserve(static_cast<std::size_t>(weights.rows()));
  for (Index i = 0; i < weights.rows(); ++i)
    rows.push_back({detail::first_columns(weights.cols()), weights.row(i).transpose()});
  detail::Restatement how = detail::restate(
      fitted, std::move(rows), values.size() > 0 ? values : Eigen::VectorXd::Zero(weights.rows()));
  detail::Fitted changed =
      detail::fit_restated(fitted.model().adjusted(how.change), fitted.solved.problem.firth, how);
  changed.fit.diagnostics = fitted.fit.diagnostics;
  restated_ = std::make_shared<const Restated>(
      Restated{model, FittedModel(std::move(changed)), std::move(how)});
}

// The new columns are copies, so it is the original that shows a change to the caller's arrays.
BARTLETT_FUNCTION const Contrast::Restated& Contrast::unchanged() const {
  static_cast<void>(restated_->original.unchanged());
  return *restated_;
}

BARTLETT_FUNCTION double Contrast::estimate() const {
  return restated_->value(restated_->model.fit().coef[restated_->column()]);
}

BARTLETT_FUNCTION Test Contrast::lr_test() const {
  return unchanged().model.lr_test(restated_->how.tested);
}

BARTLETT_FUNCTION AutoTest Contrast::auto_test() const {
  return unchanged().model.auto_test(restated_->how.tested);
}

BARTLETT_FUNCTION Estimate Contrast::auto_estimate(double level) const {
  const Restated& own = unchanged();
  return own.with_estimate(own.model.auto_estimate(own.column(), level));
}

BARTLETT_FUNCTION Interval Contrast::interval(double level,
                                              std::optional<IntervalMethod> method) const {
  const Restated& own = unchanged();
  return own.with_limits(own.model.interval(own.column(), level, method));
}

BARTLETT_FUNCTION ExactTest Contrast::exact_test(double level) const {
  const Restated& own = unchanged();
  return own.with_estimate(own.model.exact_test(own.how.tested, level));
}

BARTLETT_FUNCTION SaddlepointTest Contrast::saddlepoint_test() const {
  const Restated& own = unchanged();
  SaddlepointTest test = own.model.saddlepoint_test(own.column());
  if (own.how.unit < 0) test.statistic = -test.statistic;
  return test;
}

BARTLETT_FUNCTION BootstrapTest Contrast::bootstrap_test(Index resamples,
                                                         std::uint64_t seed) const {
  return unchanged().model.bootstrap_test(restated_->how.tested, resamples, seed);
}

}  // namespace bartlett
