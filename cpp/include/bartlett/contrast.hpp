// A linear hypothesis Lβ = c on a fitted model.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>

#include "bartlett/fitted_model.hpp"

namespace bartlett {

/// It refits the model once, in a basis where the hypothesis is that some coefficients are zero.
/// Its members are those of FittedModel. Estimates and limits are of Lβ, and need L to have rank 1.
/// Diagnostics may name columns past those of X, which are the new basis's own.
class Contrast {
 public:
  /// `weights` is L, with a column for each of X. `values` is c, or zero if it is empty. Redundant
  /// rows lower the degrees of freedom. Throws std::invalid_argument if the rows contradict each
  /// other, or one cannot be estimated.
  Contrast(const FittedModel& model, const Eigen::MatrixXd& weights,
           const Eigen::VectorXd& values = {});

  [[nodiscard]] double estimate() const;
  [[nodiscard]] Test lr_test() const;
  [[nodiscard]] AutoTest auto_test() const;
  [[nodiscard]] Estimate auto_estimate(double level = 0.95) const;
  [[nodiscard]] Interval interval(double level = 0.95,
                                  std::optional<IntervalMethod> method = std::nullopt) const;
  [[nodiscard]] ExactTest exact_test(double level = 0.95) const;
  [[nodiscard]] SaddlepointTest saddlepoint_test() const;
  [[nodiscard]] BootstrapTest bootstrap_test(Index resamples = 9999, std::uint64_t seed = 0) const;

 private:
  [[nodiscard]] const detail::Analysis& unchanged() const;
  [[nodiscard]] Index column() const;

  FittedModel model_;
  std::shared_ptr<const detail::Analysis> analysis_;
};

}  // namespace bartlett

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/api/contrast.ipp"
#endif
