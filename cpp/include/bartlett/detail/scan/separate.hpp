// An exposure's row from its own fit, for any model.
#pragma once

#include <cmath>
#include <optional>
#include <utility>

#include "bartlett/detail/columns/writer.hpp"
#include "bartlett/detail/inference/auto_test.hpp"
#include "bartlett/detail/inference/lr_test.hpp"
#include "bartlett/detail/scan/exposure.hpp"
#include "bartlett/detail/scan/scanner.hpp"

namespace bartlett::detail {

inline Diagnostics of_missing(const Exposure& exposure) {
  if (exposure.missing == 0) return {};
  return {
      diagnostic(Cause::exposure_missing, {}, {{"rows", static_cast<double>(exposure.missing)}})};
}

// The exposure is the last column of `full`.
inline void record_test(const Fitted& full, const NestedFits& fits, Scanned& row) {
  const Index column = full.fit.coef.size() - 1;
  row.estimate = full.fit.coef[column];
  row.se = std::sqrt(full.variances[column]);
  row.coef = full.fit.separated ? full.fit.coef : VectorXd();
  row.test = after(full.fit.diagnostics, lr_test(full, fits));
}

inline void record_automatic(const Fitted& full, const NestedFits& fits, Scanned& row) {
  auto [test, log_pvalue] = auto_test(full, full.fit.coef.size() - 1, fits);
  row.automatic = after(unmended(full.fit.diagnostics), std::move(test));
  row.auto_log10 = log_pvalue / std::log(10.0);
}

// The exposure's usual value must be zero.
inline void record_counts(const ResidentModel& model, const Exposure& exposure, Scanned& row) {
  const Data& data = model.data;
  double events = 0;
  for (Index e = 0; e < exposure.entries(); ++e) {
    const Index i = exposure.rows[e];
    if (!std::isnan(exposure.values[e])) events += value_or(data.weights, i, 1) * data.y[i];
  }
  row.nobs = data.x.rows() - exposure.missing;
  row.exposed = exposure.entries() - exposure.missing;
  row.exposed_events = model.setting.distribution->precision == Precision::fixed ? events : kNaN;
}

class SeparateFit {
 public:
  SeparateFit(const Fitted& null, const Exposure& exposure, const Options& options, Scanned& row)
      : null_(&null), exposure_(&exposure), row_(&row), setting_(null.model().setting) {
    setting_.options = options;
    for (const Diagnostic& note : null.fit.diagnostics) {
      if (note.evidence.cause == Cause::uninformative_sets) of_rows_.push_back(note);
    }
    for (Diagnostic& note : of_missing(exposure)) of_rows_.push_back(std::move(note));
  }

  // A failure leaves the row empty, or only its automatic test.
  void run(bool automatic) {
    row_->route = ScanRoute::general;
    row_->estimate = row_->se = row_->auto_log10 = kNaN;
    row_->test = after(of_rows_, Test{});
    row_->automatic = {};
    try {
      test(automatic && !null_->quasi());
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
    Diagnostic note = diagnostic(cause);
    note.evidence.obstacle = error.what();
    note.message.insert(note.message.size() - 1, ": " + note.evidence.obstacle);
    if (!tested_) row_->test.diagnostics.push_back(note);
    row_->automatic.diagnostics.push_back(std::move(note));
  }

  void test(bool automatic) {
    const ModelPointer model = larger_model();
    const Solution& solution = null_->solved.solution;
    const Combination held = all_zero({null_->model().width});
    const Combination known = solution.separated() ? Combination{} : solution.top.combination();
    const auto fit = [&](bool firth) {
      // From a start, an empty cell is found only after a long drift.
      Fitted full = fit_model(model, firth, joined(solution.columns, held.columns),
                              row_->exposed_events == 0 ? Combination{} : known);
      full.fit = after(of_rows_, std::move(full.fit));
      return full;
    };
    Fitted full = fit(solution.firth);
    NestedFits fits = fits_to_test(full, held, true, known);
    record_test(full, fits, *row_);
    tested_ = true;
    if (!automatic) return;
    if (solution.firth) {
      full = fit(false);
      fits = fits_to_test(full, held);
    }
    record_automatic(full, fits, *row_);
  }

  ModelPointer larger_model() {
    const ResidentModel& null = *null_->model().resident();
    const Index n = null.data.x.rows();
    Data data = null.data;
    data.x.append(exposure_->column(n));
    if (exposure_->missing == 0) return null.with(std::move(data), setting_);
    const Positions starts = null.set_starts();
    Positions complete;
    Positions sets;
    for (Index i = 0; i < n; ++i) {
      if (std::isnan(data.x.col(null.width)[i])) continue;
      complete.push_back(i);
      sets.push_back(std::upper_bound(starts.begin(), starts.end(), i) - starts.begin());
    }
    if (complete.empty()) throw Unfittable("the exposure is missing in every row");
    data = copy_rows(data, complete);
    return starts.empty() ? null.with(std::move(data), setting_) : informative_model(data, sets);
  }

  // A matched set that has lost its case is dropped whole.
  ModelPointer informative_model(const Data& data, const Positions& labels) {
    const InformativeSets sets = informative_sets(data, labels);
    for (Diagnostic& note : diagnose_sets(sets)) of_rows_.push_back(std::move(note));
    const ResidentPointer model =
        matched_model(setting_.options, copy_rows(data, sets.rows), sets.starts);
    Exposure left;
    const VectorView& values = model->data.x.col(model->width - 1);
    for (Index i = 0; i < values.size(); ++i) {
      const double value = values[i];
      left.extend(i, &value, 1);
    }
    record_counts(*model, left, *row_);
    return model;
  }

  const Fitted* null_;
  const Exposure* exposure_;
  Scanned* row_;
  Setting setting_;
  Diagnostics of_rows_;
  bool tested_ = false;
};

}  // namespace bartlett::detail
