// A model that is fitted once and tested many times. X is used as given: add your own intercept.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <optional>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/config.hpp"
#include "bartlett/exposures.hpp"
#include "bartlett/family.hpp"
#include "bartlett/results.hpp"

namespace bartlett {

namespace detail {
class Analysis;
}

/// It refers to the arrays behind `data`, which must outlive it and stay as they are. Copies are
/// cheap, and any number of threads may use one at once. Each result repeats the fit's diagnostics.
class FittedModel {
 public:
  /// By maximum likelihood.
  explicit FittedModel(const Data& data, const Family& family = Family(),
                       const Options& options = {});
  /// By Firth's penalised likelihood.
  static FittedModel firth(const Data& data, const Family& family = Family(),
                           const Options& options = {});
  /// With sandwich errors. `cluster` labels each row's cluster; without it the rows are
  /// independent. `auto_test` and `interval` use the errors, and what needs a likelihood throws.
  static FittedModel robust(const Data& data, const Family& family = Family(),
                            const std::vector<Index>& cluster = {},
                            const VectorView& sampling_weights = {}, const Options& options = {});
  /// Conditional logistic regression. `strata` labels each row's set. X needs no intercept.
  static FittedModel matched(const Data& data, const std::vector<Index>& strata,
                             const Options& options = {});
  /// The same with Firth's penalty.
  static FittedModel matched_firth(const Data& data, const std::vector<Index>& strata,
                                   const Options& options = {});
  /// Conditional Poisson regression, of counts given the total of each set.
  static FittedModel cpoisson(const Data& data, const std::vector<Index>& strata,
                              const Options& options = {});
  /// The same with Firth's penalty.
  static FittedModel cpoisson_firth(const Data& data, const std::vector<Index>& strata,
                                    const Options& options = {});

  [[nodiscard]] const Fit& fit() const&;
  [[nodiscard]] Fit fit() const&& { return fit(); }
  /// The coefficients less their first-order bias.
  [[nodiscard]] Eigen::VectorXd bias_corrected() const;

  /// That the coefficients of the `tested` columns are zero, by a method that holds its level here.
  [[nodiscard]] AutoTest auto_test(const std::vector<Index>& tested) const;
  /// A finite estimate, and limits that leave out zero just when `auto_test` rejects it.
  [[nodiscard]] Estimate auto_estimate(Index column, double level = 0.95) const;
  /// That the coefficients of the `tested` columns are `values`, or zero if none are given.
  [[nodiscard]] Test lr_test(const std::vector<Index>& tested,
                             const std::vector<double>& values = {}) const;
  /// The default is Bartlett's limit where there is one, and otherwise the plain profile's.
  [[nodiscard]] Interval interval(Index column, double level = 0.95,
                                  std::optional<IntervalMethod> method = std::nullopt) const;
  /// For the logit link, with covariates that are integers or short decimals.
  [[nodiscard]] ExactTest exact_test(const std::vector<Index>& tested, double level = 0.95) const;
  /// For a canonical link with a known dispersion.
  [[nodiscard]] SaddlepointTest saddlepoint_test(Index column) const;
  /// A seed gives the same result at any thread count.
  [[nodiscard]] BootstrapTest bootstrap_test(const std::vector<Index>& tested,
                                             Index resamples = 9999, std::uint64_t seed = 0) const;
  /// Compares the mean risk or count over two sets of rows with the columns of X, such as the
  /// fitted rows with everyone unexposed and with everyone exposed. Their responses are not read.
  [[nodiscard]] MarginalEffect marginal_effect(const Data& reference, const Data& other,
                                               EffectScale scale = EffectScale::difference,
                                               double level = 0.95) const;
  /// Tests each exposure against this model, on several threads. Each call prepares the null anew,
  /// which takes a few passes over its rows, so give it thousands at a time.
  [[nodiscard]] std::vector<ScanRow> scan(const Exposures& exposures) const;

 private:
  friend class Contrast;

  explicit FittedModel(detail::Analysis&& analysis);
  [[nodiscard]] const detail::Analysis& unchanged() const;

  std::shared_ptr<const detail::Analysis> analysis_;
};

}  // namespace bartlett

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/api/fitted_model.ipp"
#endif
