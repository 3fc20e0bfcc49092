#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <utility>

#include "bartlett/detail/inference/auto/auto_test.hpp"
#include "bartlett/detail/inference/auto/choice.hpp"
#include "bartlett/detail/inference/bootstrap/bootstrap.hpp"
#include "bartlett/detail/inference/lr/lr_test.hpp"
#include "bartlett/detail/inference/profile/intervals.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"
#include "bartlett/detail/inference/saddlepoint/limits.hpp"

namespace bartlett::detail {

// Tries the methods in order of preference, and keeps the chosen one's state for the limits. A
// `by_` function that returns false has found that its method does not apply.
class AutomaticTest {
 public:
  AutomaticTest(const Fitted& fitted, Columns tested, const NestedFits& fits,
                const WorkLimits& limits = {})
      : fitted_(&fitted),
        tested_(std::move(tested)),
        limits_(limits),
        hypothesis_(fits.hypothesis),
        null_(fits.null),
        compared_(fits.compared) {}
  AutomaticTest(const AutomaticTest&) = delete;
  AutomaticTest& operator=(const AutomaticTest&) = delete;
  ~AutomaticTest() = default;

  std::optional<AutoTest> test() {
    out_.df = hypothesis_.df();
    if (out_.df == 0) {
      out_.reason =
          "There is no p-value, because the other terms leave no information on this one.";
      out_.diagnostics = {nothing_to_test(hypothesis_)};
      return out_;
    }
    out_.diagnostics = diagnose_fits(hypothesis_, null_, compared_);
    if (std::isnan(compared_.lr)) {
      out_.reason = "There is no p-value, because the full model's highest maximum was not found.";
      return out_;
    }
    objection_ = objection_to_correction(hypothesis_, null_, compared_);
    choose();
    if (over_limit_) return std::nullopt;
    if (model_is_contradicted()) {
      out_.reason += fitted_->overdispersed
                         ? " No method is sound here, since the counts were overdispersed."
                         : " No method is sound here, since the weights were not counts of rows.";
      out_.diagnostics.push_back(diagnostic(Cause::model_contradicted, tested_,
                                            {{"overdispersed", fitted_->overdispersed ? 1 : 0}}));
    }
    return out_;
  }

  // Call log_pvalue() and estimate() only after test(), and only if one column is tested.
  [[nodiscard]] double log_pvalue() const {
    return out_.pvalue < 1e-290 ? log_pvalue_ : std::log(out_.pvalue);
  }

  Estimate estimate(double level) try {
    if (std::isnan(out_.pvalue)) return {};
    const bool chooses_again = has_mid_p_test(hypothesis_) &&
                               (out_.method == AutoMethod::saddlepoint || objection_.empty());
    Estimate found = chooses_again ? by_either_method(level) : by_profile(level);
    // If the statistic ties with the cut-off, rounding must not exclude the tested value.
    const double value = hypothesis_.values[0];
    if (out_.pvalue > 1 - level) {
      found.lower = std::min(found.lower, value);
      found.upper = std::max(found.upper, value);
    }
    // If the estimate is infinite and its finite replacement has the opposite sign, report zero.
    if (const double unadjusted = (firth_ ? *firth_ : *fitted_).fit.coef[tested_.front()];
        std::isinf(unadjusted)) {
      if (value == 0 && found.estimate * unadjusted < 0) found.estimate = 0;
      found.diagnostics.push_back(diagnostic(Cause::estimate_stands_in, tested_));
    }
    found.estimate = std::min(std::max(found.estimate, found.lower), found.upper);
    return found;
  } catch (const ConvergenceError&) {
    return {kNaN, -kInfinity, kInfinity, {diagnostic(Cause::profile_lost, tested_)}};
  }

 private:
  [[nodiscard]] bool model_is_contradicted() const {
    return fitted_->overdispersed || hypothesis_.problem.summary.fractional_weights;
  }

  void choose() {
    if (by_f_test()) return;
    if (objection_.empty()) {
      by_correction("the factor, " + rounded(compared_.factor, 3) + ", was near enough to 1" +
                    (hypothesis_.problem.properties().discrete()
                         ? " and the test rested on enough events"
                         : ""));
      return;
    }
    if (by_saddlepoint(objection_) || by_bootstrap(objection_)) return;
    const std::string why_not_bootstrap = objection_ + ", and a bootstrap was not feasible";
    if (by_firth(why_not_bootstrap)) return;
    by_correction(why_not_bootstrap);
    if (model_is_contradicted()) return;
    out_.reason += " No method that applies is known to hold its level here.";
    out_.diagnostics.push_back(
        diagnostic(Cause::no_sound_method, tested_, {{"df", static_cast<double>(out_.df)}}));
  }

  void set_result(AutoMethod method, double pvalue, const std::string& how,
                  const std::string& why) {
    out_.method = method;
    out_.pvalue = pvalue;
    out_.reason = (std::isnan(pvalue) ? "There is no p-value" : "The p-value is " + how) +
                  ", because " + why + ".";
  }

  static double log_chi_square_1_tail(double chi_square) {
    return std::log(2.0) + log_normal_tail(std::sqrt(chi_square));
  }

  void by_correction(const std::string& why) {
    log_pvalue_ = log_chi_square_1_tail(compared_.corrected());
    set_result(AutoMethod::bartlett, chi_square_tail(compared_.corrected(), out_.df),
               "from the Bartlett-corrected likelihood ratio test", why);
    if (compared_.boundary) out_.diagnostics.push_back(diagnostic(Cause::boundary));
  }

  [[nodiscard]] double maximum_likelihood_estimate() const {
    return fitted_->fit.coef[hypothesis_.tested.front()];
  }

  [[nodiscard]] double residual_df() const {
    return hypothesis_.problem.summary.weight - static_cast<double>(null_.size());
  }

  bool by_f_test() {
    if (!is_linear_model(hypothesis_.problem)) return false;
    const auto k = static_cast<double>(out_.df);
    const double f =
        std::expm1(compared_.lr / hypothesis_.problem.summary.weight) * residual_df() / k;
    log_pvalue_ = log_f_tail(f, k, residual_df());
    set_result(AutoMethod::exact, std::exp(log_pvalue_), "from the F test",
               "that is exact for a Gaussian linear model");
    return true;
  }

  bool by_saddlepoint(const std::string& why) try {
    if (!has_mid_p_test(hypothesis_)) return false;
    const Tails tails = MidPTest(hypothesis_, maximum_likelihood_estimate(), StepRule::shortened)
                            .tails(null_, compared_.step);
    // With no room for a step either way the p-value is 1, and a bootstrap says more.
    if (tails.degenerate() && by_bootstrap(why)) return true;
    log_pvalue_ = tails.log_mid_pvalue();
    const bool tangent = hypothesis_.problem.model->can<Tangent>();
    set_result(AutoMethod::saddlepoint, tails.mid_pvalue(),
               message("the conditional mid-p value", tangent ? " of the score" : "",
                       ", by Skovgaard's continuity-corrected saddlepoint approximation"),
               why);
    return true;
  } catch (const ConvergenceError&) {
    return false;
  }

  bool by_bootstrap(const std::string& why) {
    std::optional<AffordableBootstrap> found = affordable_bootstrap(hypothesis_, null_);
    if (!found) return false;
    const bool expensive = found->cost * static_cast<double>(limits_.resamples) > kBootstrapBudget;
    const Index max_resamples = expensive ? kMinResamples : limits_.resamples;
    over_limit_ = found->cost * static_cast<double>(max_resamples) > limits_.max_operations;
    if (over_limit_) return true;
    // The seed depends on the data, or every test on one design would share its Monte Carlo error.
    const auto seed = static_cast<std::uint64_t>(std::round(std::min(997 * compared_.lr, 1e18)));
    const SequentialBootstrap& test =
        bootstrap_.emplace(Resampler(hypothesis_, null_, seed, std::move(found->simulation)),
                           compared_.lr, limits_.extremes, max_resamples);
    const bool upper_bound = test.extremes == 0;
    set_result(AutoMethod::bootstrap, test.pvalue,
               message(upper_bound ? "only an upper bound, " : "",
                       "from a sequential parametric bootstrap of the likelihood ratio (",
                       upper_bound ? "none" : std::to_string(test.extremes), " of ", test.resamples,
                       " resamples as extreme)"),
               why);
    const auto note = [&](Cause cause, Index resamples) {
      out_.diagnostics.push_back(
          diagnostic(cause, {}, {{"resamples", static_cast<double>(resamples)}}));
    };
    if (upper_bound) note(Cause::bootstrap_floor, test.resamples);
    if (test.failed > 0) note(Cause::resamples_lost, test.failed);
    return true;
  }

  bool by_firth(const std::string& why) {
    const bool cell_was_dropped = hypothesis_.null_separated && hypothesis_.df() < count(tested_);
    // Firth's penalty adds about half an event to each cell. Over many small cells these add up,
    // and the joint test hardly ever rejects.
    if (!supports(fitted_->model(), Method::firth) || cell_was_dropped || out_.df > kManyDegrees ||
        (compared_.step && compared_.step->events() < kMinEventsForFirth))
      return false;
    const Fitted& firth = firth_.emplace(
        diagnosed_fit(fitted_->problem.model, estimator_of(Method::firth), fitted_->columns));
    const Test test = lr_test(firth, all_zero(tested_));
    log_pvalue_ = log_chi_square_1_tail(test.lr.statistic);
    set_result(AutoMethod::firth, test.lr.pvalue, "from Firth's penalised likelihood ratio test",
               why);
    out_.diagnostics.clear();
    for (const Diagnostics* notes : {&firth.fit.diagnostics, &test.diagnostics}) {
      for (const Diagnostic& note : *notes) {
        if (note.code == "several-maxima" || note.code == "not-converged")
          out_.diagnostics.push_back(note);
      }
    }
    return true;
  }

  // Whether the rule would choose the corrected test of this value.
  [[nodiscard]] bool correction_holds_at(double value) const {
    if (!std::isfinite(value)) return false;
    const FitPoint null = hypothesis_.null_fit_at(value);
    return null.converged() &&
           objection_to_correction(hypothesis_, null,
                                   hypothesis_.compare(null, Statistics::factor_and_cells))
               .empty();
  }

  // A test that is well filled at zero can be thin at its limits, and the other way round. So each
  // limit is the corrected test's if the rule chooses that test there, and otherwise the mid-p
  // test's.
  Estimate by_either_method(double level) {
    const Index column = tested_.front();
    std::optional<Interval> corrected;
    std::optional<MidPLimits> mid_p;
    const auto mid_p_limits = [&]() -> MidPLimits& {
      return mid_p ? *mid_p : mid_p.emplace(hypothesis_, null_, maximum_likelihood_estimate());
    };
    Estimate out;
    const auto limit = [&](double side) {
      std::optional<double> own;
      try {
        if (!objection_.empty()) own = mid_p_limits().limit(side, level);
        if (own && !correction_holds_at(*own)) return *own;
        if (!corrected) corrected = interval(*fitted_, column, std::nullopt, level);
        const double value = side < 0 ? corrected->lower : corrected->upper;
        if (correction_holds_at(value)) return value;
        return own ? *own : mid_p_limits().limit(side, level);
      } catch (const ConvergenceError&) {
        if (!own) out.diagnostics = {diagnostic(Cause::profile_lost, tested_)};
        return own.value_or(side * kInfinity);
      }
    };
    out.lower = limit(-1);
    out.upper = limit(1);
    out.estimate = objection_.empty() ? maximum_likelihood_estimate() : mid_p_limits().estimate();
    if (!corrected) return out;
    const auto about_maxima = [](const Diagnostic& note) { return note.code == "several-maxima"; };
    return with_earlier(filtered(corrected->diagnostics, about_maxima), std::move(out));
  }

  // Profile limits, with a cut-off that matches the chosen test.
  Interval profile_limits(Index column, double level) {
    if (firth_) return interval(*firth_, column, std::nullopt, level);
    const double asymptotic = critical_value(*fitted_, level);
    if (out_.method == AutoMethod::exact) {
      const double ratio = f_quantile(level, residual_df()) / residual_df();
      return profile_interval(*fitted_, column,
                              hypothesis_.problem.summary.weight * std::log1p(ratio));
    }
    if (!bootstrap_) {
      Interval found = interval(*fitted_, column, std::nullopt, level);
      const auto disagrees_with_test = [](const Diagnostic& note) {
        return note.evidence.cause == Cause::limit_by_profile ||
               note.evidence.cause == Cause::interval_disagrees;
      };
      if (std::none_of(found.diagnostics.begin(), found.diagnostics.end(), disagrees_with_test))
        return found;
      return profile_interval(*fitted_, column, asymptotic * compared_.factor);
    }
    // The simulated quantile of LR can be tiny if the null expects almost no events, but that holds
    // only near the null. So it narrows the interval only as needed to exclude zero.
    const double simulated = bootstrap_->critical_value(level);
    if (std::isinf(simulated))
      return {-kInfinity, kInfinity, {diagnostic(Cause::level_beyond_bootstrap, {column})}};
    Interval found = profile_interval(*fitted_, column, std::max(simulated, asymptotic));
    if (out_.pvalue <= 1 - level && compared_.lr <= asymptotic) {
      const Interval narrow = profile_interval(*fitted_, column, simulated);
      (fitted_->fit.coef[column] > 0 ? found.lower : found.upper) =
          fitted_->fit.coef[column] > 0 ? narrow.lower : narrow.upper;
    }
    return found;
  }

  // An infinite estimate is replaced by the value at which the profile likelihood is half its
  // supremum. If the model has no other terms, that is the median unbiased estimate.
  Estimate by_profile(double level) {
    const Index column = tested_.front();
    Interval limits = profile_limits(column, level);
    double estimate = (firth_ ? *firth_ : *fitted_).fit.coef[column];
    if (std::isinf(estimate))
      estimate =
          Profile(*fitted_, column).limit(estimate > 0 ? -1 : 1, 2 * std::log(2.0), false).value;
    return {estimate, limits.lower, limits.upper, std::move(limits.diagnostics)};
  }

  const Fitted* fitted_;
  Columns tested_;
  WorkLimits limits_;
  const Hypothesis& hypothesis_;
  const FitPoint& null_;
  const Comparison& compared_;
  AutoTest out_;
  double log_pvalue_ = kNaN;  // used if the p-value underflows
  bool over_limit_ = false;
  std::string objection_;  // to the corrected test of zero
  std::optional<SequentialBootstrap> bootstrap_;
  std::optional<Fitted> firth_;
};

inline void check_automatic(const Fitted& fitted, const Columns& tested) {
  all_zero(tested).check(fitted.model().width);
  fitted.problem.require(Method::auto_test);
}

BARTLETT_FUNCTION std::optional<AutoTest> auto_test(const Fitted& fitted, const Columns& tested,
                                                    const WorkLimits& limits) {
  check_automatic(fitted, tested);
  // Even without a bootstrap, the test costs about four resamples. A streamed row counts as 20 rows
  // in memory.
  const Likelihood& model = fitted.model();
  const double rows =
      model.can<InMemory>() ? model.as<InMemory>().work() : 20 * fitted.summary.rows;
  if (4 * rows * resample_cost_per_row(fitted.problem, fitted.on_all_rows().frame.basis) >
      limits.max_operations)
    return std::nullopt;
  return AutomaticTest(fitted, tested, fits_to_test(fitted, all_zero(tested)), limits).test();
}

BARTLETT_FUNCTION std::pair<AutoTest, double> auto_test(const Fitted& fitted, Index column,
                                                        const NestedFits& fits) {
  AutomaticTest automatic(fitted, {column}, fits);
  AutoTest test = automatic.test().value_or(AutoTest{});
  return {std::move(test), automatic.log_pvalue()};
}

// The fits for a test of zero, or nothing if no means in range allow zero. That is so for the
// intercept of a model of risks under the log or the identity link.
inline std::optional<NestedFits> fits_at_zero(const Fitted& fitted, const Columns& tested) try {
  return fits_to_test(fitted, all_zero(tested));
} catch (const ConvergenceError&) {
  if (Hypothesis(fitted, all_zero(tested)).null_fit().outcome != Outcome::infeasible) throw;
  return std::nullopt;
}

BARTLETT_FUNCTION Estimate auto_estimate(const Fitted& fitted, Index column, double level) {
  check_automatic(fitted, {column});
  normal_quantile(level);
  std::optional<NestedFits> fits = fits_at_zero(fitted, {column});
  if (!fits) {  // The limits are then found from the value that gives a constant η.
    const Frame frame = Hypothesis(fitted, all_zero({column})).frame();
    fits = fits_to_test(fitted, {{column}, frame.basis.coefficients(frame.centre).tail(1)});
  }
  AutomaticTest automatic(fitted, {column}, *fits);
  const Diagnostics of_test = automatic.test().value_or(AutoTest{}).diagnostics;
  return with_earlier(of_test, automatic.estimate(level));
}

}  // namespace bartlett::detail
