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
#include "bartlett/detail/inference/saddlepoint/saddlepoint.hpp"

namespace bartlett::detail {

// Tries the methods in order of preference. The one that applies keeps what its limits need.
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
    choose(doubt(hypothesis_, null_, compared_));
    if (over_limit_) return std::nullopt;
    if (fitted_->overdispersed || hypothesis_.problem.summary.fractional_weights) {
      out_.reason += fitted_->overdispersed
                         ? " No method is sound here, since the counts were overdispersed."
                         : " No method is sound here, since the weights were not counts of rows.";
      out_.diagnostics.push_back(diagnostic(Cause::model_contradicted, tested_));
    }
    return out_;
  }

  // These follow test(), and are for one column.
  [[nodiscard]] double log_pvalue() const {
    return out_.pvalue < 1e-290 ? far_tail_ : std::log(out_.pvalue);
  }

  Estimate estimate(double level) try {
    if (std::isnan(out_.pvalue)) return {};
    Estimate found = lattice_test_ ? lattice_test_->estimate(level) : by_profile(level);
    // A tie with the cut-off puts a limit at zero, and rounding may put it just beyond.
    if (out_.pvalue > 1 - level) {
      found.lower = std::min(found.lower, 0.0);
      found.upper = std::max(found.upper, 0.0);
    }
    // If the estimate is infinite and its finite replacement has the opposite sign, report zero.
    if (const double own = (firth_ ? *firth_ : *fitted_).fit.coef[tested_.front()];
        std::isinf(own)) {
      if (found.estimate * own < 0) found.estimate = 0;
      found.diagnostics.push_back(diagnostic(Cause::estimate_stands_in, tested_));
    }
    found.estimate = std::min(std::max(found.estimate, found.lower), found.upper);
    return found;
  } catch (const ConvergenceError&) {
    return {kNaN, -kInfinity, kInfinity, {diagnostic(Cause::profile_lost, tested_)}};
  }

 private:
  void choose(const std::string& why) {
    const Cell& cell = compared_.correction.smallest_cell;
    if (why.empty()) {
      if (is_thin(cell) && by_saddlepoint(kFewSteps, expected_outcomes(cell))) return;
      if (implicit_cell_events(compared_.correction) < kThinCell &&
          by_saddlepoint(kFewSteps, effective_outcomes(compared_.correction)))
        return;
      by_correction("the factor, " + rounded(compared_.factor, 3) + ", was near enough to 1" +
                    (cell.kind == Cell::Kind::none ? "" : " and no tested cell was sparse"));
      return;
    }
    if (by_f_test(why) || by_saddlepoint(kCoarseSteps, why) || by_bootstrap(why)) return;
    const std::string so = why + ", and a bootstrap was not feasible";
    if (by_saddlepoint(kInfinity, why) || by_firth(so)) return;
    by_correction(so);
    out_.reason += " No method that applies is known to hold its level here.";
    out_.diagnostics.push_back(
        diagnostic(Cause::no_sound_method, tested_, {{"df", static_cast<double>(out_.df)}}));
  }

  void settle(AutoMethod method, double pvalue, const std::string& how, const std::string& why) {
    out_.method = method;
    out_.pvalue = pvalue;
    out_.reason = (std::isnan(pvalue) ? "There is no p-value" : "The p-value is " + how) +
                  ", because " + why + ".";
  }

  static double log_tail_of_one(double chi_square) {
    return std::log(2.0) + log_normal_tail(std::sqrt(chi_square));
  }

  void by_correction(const std::string& why) {
    far_tail_ = log_tail_of_one(compared_.corrected());
    settle(AutoMethod::bartlett, chi_square_tail(compared_.corrected(), out_.df),
           "from the Bartlett-corrected likelihood ratio test", why);
    if (compared_.boundary) out_.diagnostics.push_back(diagnostic(Cause::boundary));
  }

  [[nodiscard]] double residual_df() const {
    return hypothesis_.problem.summary.weight - static_cast<double>(null_.size());
  }

  bool by_f_test(const std::string& why) {
    if (!is_linear_model(hypothesis_.problem)) return false;
    const auto k = static_cast<double>(out_.df);
    const double f =
        std::expm1(compared_.lr / hypothesis_.problem.summary.weight) * residual_df() / k;
    far_tail_ = log_f_tail(f, k, residual_df());
    settle(AutoMethod::exact, std::exp(far_tail_),
           "from the F test, which is exact for a Gaussian linear model", why);
    return true;
  }

  bool by_saddlepoint(double most_steps, const std::string& why) try {
    if (out_.df != 1 || !hypothesis_.problem.supports(Method::saddlepoint_test)) return false;
    if (!lattice_) lattice_ = tested_lattice(hypothesis_);
    if (!lattice_->exists() || lattice_->steps > most_steps || is_lumpy(*lattice_, null_))
      return false;
    const double step = std::exchange(*lattice_, {}).step();  // it is tried only once
    LatticeTest test(hypothesis_, null_, step, fitted_->fit.coef[hypothesis_.tested.front()]);
    if (test.degenerate()) return false;
    far_tail_ = test.log_mid_pvalue;
    settle(AutoMethod::saddlepoint, test.mid_pvalue,
           "the conditional mid-p value, by Skovgaard's continuity-corrected saddlepoint "
           "approximation",
           why);
    lattice_test_ = std::move(test);
    return true;
  } catch (const ConvergenceError&) {
    return false;
  }

  bool by_bootstrap(const std::string& why) {
    std::optional<AffordableBootstrap> found = affordable_bootstrap(hypothesis_, null_);
    if (!found) return false;
    const bool dear = found->cost * static_cast<double>(limits_.resamples) > kAffordable;
    const Index most = dear ? kFewestResamples : limits_.resamples;
    over_limit_ = found->cost * static_cast<double>(most) > limits_.max_operations;
    if (over_limit_) return true;
    // One seed for all data would give every test on a design the same Monte Carlo error.
    const auto seed = static_cast<std::uint64_t>(std::round(std::min(997 * compared_.lr, 1e18)));
    const SequentialBootstrap& test =
        bootstrap_.emplace(Resampler(hypothesis_, null_, seed, std::move(found->simulation)),
                           compared_.lr, limits_.extremes, most);
    const bool floor = test.extremes == 0;
    settle(AutoMethod::bootstrap, test.pvalue,
           message(floor ? "only an upper bound, " : "",
                   "from a sequential parametric bootstrap of the likelihood ratio (",
                   floor ? "none" : std::to_string(test.extremes), " of ", test.resamples,
                   " resamples as extreme)"),
           why);
    const auto note = [&](Cause cause, Index resamples) {
      out_.diagnostics.push_back(
          diagnostic(cause, {}, {{"resamples", static_cast<double>(resamples)}}));
    };
    if (floor) note(Cause::bootstrap_floor, test.resamples);
    if (test.lost > 0) note(Cause::resamples_lost, test.lost);
    return true;
  }

  bool by_firth(const std::string& why) {
    const Correction& cells = compared_.correction;
    const bool lost_a_cell = hypothesis_.null_separated && hypothesis_.df() < count(tested_);
    // The half events of many thin cells add up, until Firth's test of them all never rejects.
    if (!supports(fitted_->model(), Method::firth) || lost_a_cell || out_.df > kManyDegrees ||
        std::min(cells.smallest_cell.expected.fewest(), cells.effective_events) < kTooFewForFirth)
      return false;
    const Fitted& firth = firth_.emplace(
        diagnosed_fit(fitted_->problem.model, estimator_of(Method::firth), fitted_->columns));
    const Test test = lr_test(firth, all_zero(tested_));
    far_tail_ = log_tail_of_one(test.lr.statistic);
    settle(AutoMethod::firth, test.lr.pvalue, "from Firth's penalised likelihood ratio test", why);
    out_.diagnostics.clear();
    for (const Diagnostics* notes : {&firth.fit.diagnostics, &test.diagnostics}) {
      for (const Diagnostic& note : *notes) {
        if (note.code == "several-maxima" || note.code == "not-converged")
          out_.diagnostics.push_back(note);
      }
    }
    return true;
  }

  Interval profile_limits(Index column, double level) {
    if (firth_) return interval(*firth_, column, std::nullopt, level);
    const double usual = critical_value(*fitted_, level);
    if (out_.method == AutoMethod::exact) {
      const double ratio = f_quantile(level, residual_df()) / residual_df();
      return profile_interval(*fitted_, column,
                              hypothesis_.problem.summary.weight * std::log1p(ratio));
    }
    if (!bootstrap_) {
      Interval found = interval(*fitted_, column, std::nullopt, level);
      const auto strays = [](const Diagnostic& note) {
        return note.evidence.cause == Cause::limit_by_profile ||
               note.evidence.cause == Cause::interval_disagrees;
      };
      if (std::none_of(found.diagnostics.begin(), found.diagnostics.end(), strays)) return found;
      return profile_interval(*fitted_, column, usual * compared_.factor);
    }
    // LR's quantile can be tiny at a null that expects almost nothing, and is not so elsewhere. So
    // it narrows the interval only where that is needed to leave zero out.
    const double simulated = bootstrap_->critical_value(level);
    if (std::isinf(simulated))
      return {-kInfinity, kInfinity, {diagnostic(Cause::level_beyond_bootstrap, {column})}};
    Interval found = profile_interval(*fitted_, column, std::max(simulated, usual));
    if (out_.pvalue <= 1 - level && compared_.lr <= usual) {
      const Interval narrow = profile_interval(*fitted_, column, simulated);
      (fitted_->fit.coef[column] > 0 ? found.lower : found.upper) =
          fitted_->fit.coef[column] > 0 ? narrow.lower : narrow.upper;
    }
    return found;
  }

  // In place of an infinite estimate stands the value at which the likelihood is half its supremum.
  // Without other terms, that is the median unbiased estimate.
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
  double far_tail_ = kNaN;  // the log of the p-value
  bool over_limit_ = false;
  std::optional<Lattice> lattice_;
  std::optional<LatticeTest> lattice_test_;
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
  // Without a bootstrap it is the work of a few resamples, and reading a stream takes much longer.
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

BARTLETT_FUNCTION Estimate auto_estimate(const Fitted& fitted, Index column, double level) {
  check_automatic(fitted, {column});
  normal_quantile(level);
  const NestedFits fits = fits_to_test(fitted, all_zero({column}));
  AutomaticTest automatic(fitted, {column}, fits);
  const Diagnostics of_test = automatic.test().value_or(AutoTest{}).diagnostics;
  return with_earlier(of_test, automatic.estimate(level));
}

}  // namespace bartlett::detail
