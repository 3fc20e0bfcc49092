#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <stdexcept>
#include <utility>
#include <vector>

#include "bartlett/detail/scan/common.hpp"
#include "bartlett/detail/scan/rare.hpp"
#include "bartlett/detail/scan/scanner.hpp"
#include "bartlett/detail/scan/separate.hpp"

namespace bartlett::detail {

// Tests a few exposures on one thread, by updating the prepared null fit.
class IncrementalTests {
 public:
  IncrementalTests(const Fitted& null, const PreparedNull& prepared, bool automatic)
      : null_(&null), prepared_(&prepared), automatic_(automatic), rare_(prepared) {}

  // Fills one row for each exposure. A row whose route is still `general` needs a separate fit.
  void fill(std::vector<Exposure>& exposures, Scanned* rows) {
    std::vector<CommonFits> common;
    Positions places;
    for (Index k = 0; k < static_cast<Index>(exposures.size()); ++k) {
      Exposure& exposure = exposures[k];
      if (2 * exposure.missing > prepared_->rows && exposure.entries() == exposure.missing)
        continue;
      if (prepared_->has_constant) exposure.recentre(prepared_->rows);
      const ExposedRows exposed = count_exposed(exposure);
      if (as_constant(exposure, rows[k]) || as_rare(exposure, exposed, rows[k])) continue;
      if (exposed.count.rows == 0 || exposed.count.separates()) continue;
      common.emplace_back(*prepared_, exposure, exposed.squares, rare_.null_guess(exposure));
      places.push_back(k);
    }
    fit_together(*prepared_, common);
    for (Index i = 0; i < count(places); ++i) {
      attempt(ScanRoute::common, rows[places[i]],
              [&] { record(exposures[places[i]], common[i].fits(), {}, rows[places[i]]); });
    }
  }

 private:
  // Totals over the informative rows where the exposure is not at its usual value.
  struct ExposedRows {
    CountRequest::Count count;
    double squares = 0;  // Σ ψ g²
  };

  [[nodiscard]] ExposedRows count_exposed(const Exposure& exposure) const {
    const Data& data = prepared_->data();
    const Distribution& terms = prepared_->model().as<Scannable>().row_terms();
    ExposedRows exposed;
    for (Index e = 0; e < exposure.entries(); ++e) {
      const double value = exposure.values[e] - exposure.usual;
      const double weight = prior_weight(data, exposure.rows[e]);
      if (weight == 0 || std::isnan(value)) continue;
      exposed.squares += weight * value * value;
      // Once two outcomes differ, the exposure cannot separate these rows, so counting can stop.
      if (std::abs(exposed.count.sign_sum) == exposed.count.rows)
        exposed.count.add(value, divergence_sign(data, terms, exposure.rows[e]));
    }
    return exposed;
  }

  // Runs `work` and records the route. Returns false if the exposure needs another route.
  template <class Work>
  static bool attempt(ScanRoute route, Scanned& row, const Work& work) try {
    work();
    row.route = route;
    return true;
  } catch (const Unsupported&) {
    return false;
  } catch (const ConvergenceError&) {
    return false;
  }

  // A constant exposure is aliased, so there is nothing to test.
  bool as_constant(const Exposure& exposure, Scanned& row) const {
    if (exposure.entries() > exposure.missing) return false;
    Fitted full = full_fit(exposure, prepared_->problem);
    full.fit.diagnostics.push_back(diagnostic(Cause::aliased_columns, {prepared_->columns.back()}));
    const NestedFits nothing{{prepared_->problem, {}, full.fit.separated}};
    record_test(full, nothing, row);
    if (automatic_) record_automatic(full, nothing, row);
    row.route = ScanRoute::rare;
    return true;
  }

  bool as_rare(const Exposure& exposure, const ExposedRows& exposed, Scanned& row) {
    if (exposed.count.rows == 0 || !rare_.is_worthwhile(exposure.entries())) return false;
    return attempt(ScanRoute::rare, row, [&] {
      record(exposure, rare_.of(exposure, exposed.squares, exposed.count.separates()),
             exposed.count, row);
    });
  }

  // The parts of the full fit that the tests need. It inherits the null's diagnostics.
  [[nodiscard]] Fitted full_fit(const Exposure& exposure, const Problem& problem) const {
    Fitted full;
    full.problem = problem;
    full.overdispersed = null_->overdispersed;
    full.fit = with_earlier(missing_diagnostics(exposure), null_->fit);
    const Index width = null_->fit.coef.size();
    full.fit.coef.conservativeResize(width + 1);
    full.fit.coef[width] = kNaN;
    full.variances.setConstant(width + 1, kNaN);
    return full;
  }

  void record(const Exposure& exposure, NestedFits fits, const CountRequest::Count& separating,
              Scanned& row) const {
    constexpr double kMayExplainOverdispersion = 10;
    const Index column = prepared_->columns.back();
    Hypothesis& hypothesis = fits.hypothesis;
    Fitted full = full_fit(exposure, hypothesis.problem);
    if (hypothesis.separated) {
      full.fit.coef[column] = std::copysign(kInfinity, separating.sign_sum * separating.lowest);
      note_separation(exposure, separating.rows, full.fit);
    } else {
      full.fit.coef[column] = hypothesis.full.coordinates[prepared_->q];
      const double pivot = BlockCholesky(hypothesis.full.information).pivot(prepared_->q);
      full.variances[column] = 1 / (pivot * pivot);
    }
    hypothesis.tested = {column};
    hypothesis.values.setZero(1);
    hypothesis.null_separated = null_->fit.separated;
    hypothesis.separated = full.fit.separated;
    fits.compared = hypothesis.compare(fits.null, Statistics::factor_and_cells);
    // A strong exposure may be the cause of the null's overdispersion, so it needs its own fit.
    if (full.overdispersed && fits.compared.lr > kMayExplainOverdispersion) throw NeedsAllRows();
    record_test(full, fits, row);
    if (automatic_) record_automatic(full, fits, row);
  }

  // Merges the null's separation, if any, and the exposure's into one diagnostic.
  void note_separation(const Exposure& exposure, double rows, Fit& fit) const {
    double separated = rows;
    double others = prepared_->informative_rows - rows;
    for (Index e = 0; e < exposure.entries(); ++e) {
      if (std::isnan(exposure.values[e]) && prior_weight(prepared_->data(), exposure.rows[e]) > 0)
        others -= 1;
    }
    Columns columns{prepared_->columns.back()};
    auto place = std::find_if(fit.diagnostics.begin(), fit.diagnostics.end(),
                              [](const Diagnostic& note) { return note.code == "separation"; });
    if (place != fit.diagnostics.end()) {
      columns = joined(place->columns, columns);
      separated += null_->separated_rows;
      place = fit.diagnostics.erase(place);
    }
    fit.diagnostics.insert(place, separation_diagnostic(columns, fit.coef, separated, others));
    fit.separated = true;
  }

  const Fitted* null_;
  const PreparedNull* prepared_;
  bool automatic_;
  RareFits rare_;
};

BARTLETT_FUNCTION Scanner::Scanner(Fitted null, Index exposures, bool automatic, Positions places)
    : null_(std::move(null)),
      automatic_(automatic && null_.problem.supports(Method::auto_test)),
      places_(std::move(places)) {
  null_.problem.require(Method::scan);
  const Positions& selected = null_.model().as<InMemory>().selection().places;
  if (places_.empty()) {
    places_ = selected;
  } else if (!selected.empty()) {
    for (Index& place : places_)
      place = place < 0 ? place : selected.at(static_cast<std::size_t>(place));
  }
  null_.fit.cov = MatrixXd();
  prepared_ = PreparedNull::of(null_, exposures);
}

BARTLETT_FUNCTION std::vector<Scanned> Scanner::run(
    const Exposures& exposures, const std::function<void(Index)>& advance) const {
  const Likelihood& model = null_.model();
  const Index n = places_.empty() ? static_cast<Index>(model.rows()) : count(places_);
  if (exposures.rows() != n) {
    throw std::invalid_argument(
        message("the exposures have ", exposures.rows(), " rows, but the model's data have ", n));
  }
  // Exposures are read in groups of at most 64 MB. The group size does not affect the results.
  const Index total = exposures.cols();
  const int threads = thread_count(model.options);
  const Index size =
      prepared_ ? std::clamp<Index>(std::min(total / threads, 4'000'000 / n), 1, 16) : 1;
  const Index groups = (total + size - 1) / size;

  std::vector<Scanned> rows(static_cast<std::size_t>(total));
  using Clock = std::chrono::steady_clock;
  Clock::time_point next_report;
  std::atomic<Index> unreported{0};
  Options options = model.options;
  const auto work = [&](Index group) {
    const Index first = group * size;
    Options inner = options;
    inner.threads = groups > 1 ? 1 : threads;
    std::vector<Exposure> own(static_cast<std::size_t>(std::min(size, total - first)));
    read_exposures(exposures, first, places_, own);
    for (std::size_t k = 0; k < own.size(); ++k) record_counts(model, own[k], rows[first + k]);
    if (prepared_) IncrementalTests(null_, *prepared_, automatic_).fill(own, &rows[first]);
    for (std::size_t k = 0; k < own.size(); ++k) {
      if (rows[first + k].route == ScanRoute::general)
        SeparateFit(null_, own[k], inner, rows[first + k]).run(automatic_);
      unreported += 1;
    }
  };
  options.poll = [&] {
    if (model.options.poll) model.options.poll();
    if (!advance || Clock::now() < next_report) return;
    next_report = Clock::now() + std::chrono::milliseconds(50);
    advance(unreported.exchange(0));
  };
  parallel_each(groups, work, options);
  if (advance) advance(unreported);
  return rows;
}

}  // namespace bartlett::detail
