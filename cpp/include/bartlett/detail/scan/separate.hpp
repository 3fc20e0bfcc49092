// Tests an exposure by a separate fit, which works for any model. Also has the functions with which
// every route records its results.
#pragma once

#include <cmath>
#include <exception>
#include <utility>

#include "bartlett/detail/columns/writer.hpp"
#include "bartlett/detail/inference/auto/auto_test.hpp"
#include "bartlett/detail/inference/lr/lr_test.hpp"
#include "bartlett/detail/scan/exposure.hpp"
#include "bartlett/detail/scan/scanner.hpp"

namespace bartlett::detail {

inline Diagnostics missing_diagnostics(const Exposure& exposure) {
  if (exposure.missing == 0) return {};
  return {
      diagnostic(Cause::exposure_missing, {}, {{"rows", static_cast<double>(exposure.missing)}})};
}

// The exposure is the last column of `full`.
inline void record_test(const Fitted& full, const NestedFits& fits, Scanned& row) {
  const Index column = full.fit.coef.size() - 1;
  row.estimate = full.fit.coef[column];
  row.se = std::sqrt(full.variances[column]);

  row.test = with_earlier(full.fit.diagnostics, lr_test(full, fits));
}

inline void record_automatic(const Fitted& full, const NestedFits& fits, Scanned& row) {
  auto [test, log_pvalue] = auto_test(full, full.fit.coef.size() - 1, fits);
  row.automatic = with_earlier(persistent_diagnostics(full.fit.diagnostics), std::move(test));
  row.auto_log10 = log_pvalue / std::log(10.0);
}

// Records the numbers of rows, exposed rows and exposed events. The usual value must be zero.
inline void record_counts(const Likelihood& model, const Exposure& exposure, Scanned& row) {
  const Data& data = model.as<InMemory>().data();
  double events = 0;
  for (Index e = 0; e < exposure.entries(); ++e) {
    const Index i = exposure.rows[e];
    if (!std::isnan(exposure.values[e])) events += value_or(data.weights, i, 1) * data.y[i];
  }
  row.nobs = data.x.rows() - exposure.missing;
  row.exposed = exposure.entries() - exposure.missing;
  row.exposed_events = model.properties.discrete() ? events : kNaN;
}

// Fits the null plus one exposure, and writes the results to `row`.
class SeparateFit {
 public:
  SeparateFit(const Fitted& null, const Exposure& exposure, const Options& options, Scanned& row)
      : null_(&null),
        exposure_(&exposure),
        row_(&row),
        options_(&options),
        row_diagnostics_(diagnose_selection(null.model())) {
    for (Diagnostic& note : missing_diagnostics(exposure))
      row_diagnostics_.push_back(std::move(note));
  }

  // If a fit fails, the row gets a diagnostic and keeps any test that had already finished.
  void run(bool automatic) {
    row_->route = ScanRoute::general;
    row_->estimate = row_->se = row_->auto_log10 = kNaN;
    row_->test = with_earlier(row_diagnostics_, Test{});
    row_->automatic = {};
    try {
      test(automatic);
    } catch (const ConvergenceError& error) {
      fail(Cause::no_result, error);
    } catch (const Unfittable& error) {
      fail(Cause::no_result, error);
    } catch (const WorkLimitError& error) {
      fail(Cause::no_result_past_limit, error);
    }
  }

 private:
  void fail(Cause cause, const std::exception& error) {
    Diagnostic note = diagnostic(cause, {}, {}, error.what());
    if (!tested_) row_->test.diagnostics.push_back(note);
    row_->automatic.diagnostics.push_back(std::move(note));
  }

  void test(bool automatic) {
    const LikelihoodPtr model = larger_model();
    const FixedCoefficients held = all_zero({null_->model().width});
    const Combination known = null_->as_start();
    const auto fit = [&](const Estimator& estimator) {
      // If no exposed row has an event, a fit from scratch finds that empty cell by counting, which
      // is quicker than following the diverging coefficient from a start.
      Fitted full = diagnosed_fit(model, estimator, joined(null_->columns, held.columns),
                                  row_->exposed_events == 0 ? Combination{} : known);
      full.fit = with_earlier(row_diagnostics_, std::move(full.fit));
      return full;
    };
    Fitted full = fit(*null_->problem.estimator);
    NestedFits fits = fits_to_test(full, held, true, known);
    record_test(full, fits, *row_);
    tested_ = true;
    if (!automatic) return;
    if (full.estimator != Method::ml) {
      full = fit(estimator_of(Method::ml));
      fits = fits_to_test(full, held);
    }
    record_automatic(full, fits, *row_);
  }

  // The null model with the exposure as a last column, without the rows where it is missing.
  LikelihoodPtr larger_model() {
    const auto& null = null_->model().as<InMemory>();
    Data data = null.data();
    const Index n = data.x.rows();
    const Index column = data.x.cols();
    data.x.append(exposure_->column(n));
    if (exposure_->missing == 0) return null.with_data(std::move(data), *options_);
    Positions complete;
    for (Index i = 0; i < n; ++i) {
      if (!std::isnan(data.x.col(column)[i])) complete.push_back(i);
    }
    if (complete.empty()) throw Unfittable("the exposure is missing in every row");
    LikelihoodPtr model = null.with_subset(data, complete, *options_);
    // The model may drop more rows, such as those of a set that has lost its case.
    for (Diagnostic& note : diagnose_selection(*model)) {
      row_diagnostics_.push_back(std::move(note));
      recount(*model);
    }
    return model;
  }

  // Repeats the counts on the rows that the model has kept.
  void recount(const Likelihood& model) {
    Exposure left;
    const VectorView& values = model.as<InMemory>().data().x.col(model.width - 1);
    for (Index i = 0; i < values.size(); ++i) {
      const double value = values[i];
      left.extend(i, &value, 1);
    }
    record_counts(model, left, *row_);
  }

  const Fitted* null_;
  const Exposure* exposure_;
  Scanned* row_;
  const Options* options_;
  Diagnostics row_diagnostics_;
  bool tested_ = false;
};

}  // namespace bartlett::detail
