// A fitted model with every test and interval. FittedModel, Contrast and the Python bindings all
// wrap this class, so each policy is decided once: which estimator a method starts from, which of
// the fit's diagnostics a result repeats, and how a contrast's results are rescaled.
#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <tuple>
#include <utility>
#include <vector>

#include "bartlett/detail/hypothesis/reparameterisation.hpp"
#include "bartlett/detail/inference/auto/auto_test.hpp"
#include "bartlett/detail/inference/marginal/marginal.hpp"
#include "bartlett/detail/inference/profile/curve.hpp"
#include "bartlett/detail/inference/wald/wald.hpp"
#include "bartlett/detail/scan/scanner.hpp"

namespace bartlett::detail {

// No column of X can be estimated.
class NothingToFit : public Unfittable {
 public:
  using Unfittable::Unfittable;
};

// Coefficients' Wald statistics, with their degrees of freedom, p-values and limits.
struct WaldTable {
  VectorXd z;
  VectorXd df;
  VectorXd pvalue;
  VectorXd lower;
  VectorXd upper;
  Diagnostics diagnostics;
};

class Analysis {
 public:
  // All of an analysis but its rows, so that it can be sent to another process.
  struct State {
    Solution solution;
    Reparameterisation contrast;  // the identity, unless this is the fit for a contrast
    // If θ is estimated, one more fit, at the θ that tests use. Otherwise it is empty.
    std::vector<Solution> for_tests{};

    [[nodiscard]] const Solution& tested() const {
      return for_tests.empty() ? solution : for_tests.front();
    }
    auto fields() { return std::tie(solution, contrast, for_tests); }
  };

  // `estimator` is a way to estimate, where Method::ml stands for the model's default. For data
  // modification, `model` is the modified table and `observed` is the real one. `smaller` is a fit
  // to the first columns, to start from.
  Analysis(const LikelihoodPtr& model, Method estimator, LikelihoodPtr observed = nullptr,
           const Solution* smaller = nullptr);
  // Puts a state back together with the rows that it was made from.
  Analysis(State state, LikelihoodPtr model, LikelihoodPtr observed = nullptr);

  [[nodiscard]] State state() const& {
    return {fitted_, contrast_, {for_tests_.begin(), for_tests_.end()}};
  }
  [[nodiscard]] State state() && {
    return {std::move(fitted_), std::move(contrast_), {for_tests_.begin(), for_tests_.end()}};
  }
  [[nodiscard]] const Fit& fit() const { return fitted_.fit; }
  [[nodiscard]] Index observations() const {
    return static_cast<Index>(observed_ ? observed_->rows() : fitted_.summary.rows);
  }
  // The fit leaves out its covariance until this is called.
  void add_covariance();

  // Throws NothingToFit if the rank is 0.
  void require_a_column() const;
  [[nodiscard]] bool supports(Method method) const { return for_tests().problem.supports(method); }
  // Throws Unsupported unless the method can be used.
  void require(Method method) const { for_tests().problem.require(method); }
  // Throws if the caller has changed the rows since the fit.
  void check_unchanged() const;

  // The fit of only these columns.
  [[nodiscard]] Analysis restricted(const Columns& columns) const;
  // The fit that the automatic test starts from: by maximum likelihood, on the observed rows.
  [[nodiscard]] Analysis by_maximum_likelihood() const;
  // The same fit in a basis where the constraint says that the coefficients of `tested()` are zero.
  // If that is one column, its estimates and limits are given on the scale of Lβ.
  [[nodiscard]] Analysis reparameterised(const Constraint& constraint) const;
  // For a fit that is the user's own model with redundant columns added.
  [[nodiscard]] Analysis with_diagnostics_of(const Solution& own) const;
  [[nodiscard]] const Columns& tested() const { return contrast_.tested; }

  [[nodiscard]] double estimate(Index column) const;
  [[nodiscard]] VectorXd bias_corrected() const;
  // The likelihood ratio test or, with sandwich errors, the Wald test. `smaller` is the fit of the
  // null, where that is at hand.
  [[nodiscard]] Test test(const FixedCoefficients& null, bool correct = true,
                          const Solution* smaller = nullptr) const;
  [[nodiscard]] Test lr_test(const FixedCoefficients& null) const;
  // It reads no row, unless the fit has sandwich errors.
  [[nodiscard]] WaldTable wald_table(const Columns& columns, double level) const;
  // Calls use(i, error) with the standard error of xᵀβ, for each row x of `rows`.
  void prediction_errors(const MatrixView& rows,
                         const std::function<void(Index, StandardError)>& use) const;
  // See `null_vectors`. With `informative`, they are those of the rows that are not separated.
  [[nodiscard]] MatrixXd undetermined_directions(bool informative) const;
  // The same kind of model on other rows, for `marginal_effect`.
  [[nodiscard]] LikelihoodPtr arm(const Data& rows) const;
  [[nodiscard]] MarginalEffect marginal_effect(const Arms& arms, EffectScale scale,
                                               double level) const;
  // There is no test if it would pass the limit on operations.
  [[nodiscard]] std::optional<AutoTest> auto_test(const Columns& columns,
                                                  const WorkLimits& limits = {}) const;
  [[nodiscard]] Estimate auto_estimate(Index column, double level) const;
  [[nodiscard]] IntervalMethod default_interval() const;
  [[nodiscard]] Interval interval(Index column, std::optional<IntervalMethod> method,
                                  double level) const;
  [[nodiscard]] ProfileCurve profile_curve(Index column, double level) const;
  [[nodiscard]] ExactTest exact_test(const Columns& columns, double level) const;
  [[nodiscard]] SaddlepointTest saddlepoint_test(Index column) const;
  [[nodiscard]] BootstrapTest bootstrap_test(const Columns& columns, Index resamples,
                                             std::uint64_t seed,
                                             const std::function<void(Index)>& advance = {}) const;
  // The arguments are those of Scanner.
  [[nodiscard]] Scanner scanner(Index exposures, bool automatic = true,
                                Positions places = {}) const;

 private:
  Analysis() = default;

  void fit_rows(const LikelihoodPtr& model, const Estimator& estimator, const Columns& columns,
                const Combination& start = {});
  [[nodiscard]] const Fitted& for_tests() const {
    return for_tests_.empty() ? fitted_ : for_tests_.front();
  }
  [[nodiscard]] AutoTest own_automatic_test(const Columns& columns) const;

  [[nodiscard]] Analysis refitted(const LikelihoodPtr& model, const Estimator& estimator,
                                  const Columns& columns, LikelihoodPtr observed) const;
  [[nodiscard]] double rescaled(double coefficient) const;
  void rescale_limits(double& lower, double& upper) const;

  Fitted fitted_;
  std::vector<Fitted> for_tests_;  // as in State
  Reparameterisation contrast_;
  LikelihoodPtr observed_;  // null unless the fit is to modified data
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/api/analysis.ipp"
#endif
