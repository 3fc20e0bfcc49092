#pragma once

#include <algorithm>
#include <cmath>
#include <optional>
#include <string_view>
#include <utility>

#include "bartlett/detail/diagnostics/fit_checks.hpp"
#include "bartlett/detail/diagnostics/overdispersion.hpp"
#include "bartlett/detail/diagnostics/small_levels.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION Diagnostics diagnose_selection(const Likelihood& model) {
  if (!model.can<InMemory>()) return {};
  const RowSelection& selection = model.as<InMemory>().selection();
  if (selection.dropped_sets == 0) return {};
  return {diagnostic(Cause::uninformative_sets, {},
                     {{"sets", static_cast<double>(selection.dropped_sets)},
                      {"rows", static_cast<double>(selection.dropped_rows)}},
                     selection.reason)};
}

BARTLETT_FUNCTION Diagnostic separation_diagnostic(const Columns& columns, const VectorXd& coef,
                                                   double separated_rows, double other_rows) {
  Diagnostic note = diagnostic(Cause::separation, columns,
                               {{"separated_rows", separated_rows}, {"other_rows", other_rows}});
  for (const Index j : columns) note.evidence.values.push_back(coef[j]);
  return note;
}

// Checks for overdispersion, unless the estimator has already estimated the dispersion.
inline std::optional<Diagnostic> check_dispersion(const Fitted& fitted) {
  const Problem& problem = fitted.informative;
  if (fitted.scale.estimated() || !problem.estimator->trusts_likelihood() ||
      problem.model->can<UnknownTheta>() || !problem.model->can<Overdispersible>())
    return std::nullopt;
  const std::optional<DispersionRequest::Sums> sums =
      problem.model->as<Overdispersible>().dispersion_sums({fitted.maximum.view()},
                                                           problem.summary);
  if (!sums) return std::nullopt;
  const double residual_df = sums->weight - static_cast<double>(fitted.maximum.size());
  if (!is_overdispersed(*sums, residual_df)) return std::nullopt;
  return diagnostic(Cause::overdispersed, {}, {{"dispersion", sums->pearson / residual_df}});
}

// A Poisson model of a binary outcome overstates the variance by the factor 1/(1 − risk). Rare
// counts can be all 0 or 1 too, so this needs a risk that matters, or so many rows that a 2 was to
// be expected. With an offset, the rows are taken as times at risk, for which the model is right.
inline bool is_binary_as_poisson(const Fitted& fitted) {
  const ResponseSummary& summary = fitted.summary;
  const Properties& properties = fitted.problem.properties();
  if (std::string_view(properties.family) != "poisson" || properties.quasi || summary.strata > 0 ||
      !fitted.problem.estimator->trusts_likelihood() || summary.has_offset || summary.highest != 1)
    return false;
  const double risk = summary.response / summary.units;
  return risk >= 0.05 || summary.response * risk / 2 >= 3;
}

// The checks of a fit with sandwich errors.
inline void check_sandwich(const Fitted& fitted, Diagnostics& found) {
  constexpr double kFewClusters = 10;
  if (fitted.meat.matrix.size() == 0) return;
  if (fitted.meat.clusters < kFewClusters) {
    found.push_back(diagnostic(
        Cause::few_clusters, {},
        {{"clusters", fitted.meat.clusters}, {"clustered", fitted.summary.clustered ? 1 : 0}}));
  }
  Columns unseen;
  for (const Index j : fitted.maximum.columns()) {
    if (std::isnan(fitted.variances[j]) && std::isfinite(fitted.fit.coef[j])) unseen.push_back(j);
  }
  std::sort(unseen.begin(), unseen.end());
  if (!unseen.empty()) found.push_back(diagnostic(Cause::unseen_variance, unseen));
}

// If the mean is bounded, a row's log-likelihood can be linear in η. The maximum may then be a
// whole line, which the observed information shows but the expected information does not.
inline bool has_flat_maximum(const Problem& problem, const FitPoint& maximum) {
  if (!problem.model->can<Bounded>() || !problem.properties().discrete() || maximum.boundary ||
      maximum.size() == 0)
    return false;
  Symmetric observed = problem.model->evaluate({maximum.view()}).derivatives.matrix();
  observed.add(-tolerance::kNearlySingular, maximum.information);
  return !BlockCholesky(observed).succeeded();
}

// Runs every check, and stores the diagnostics in the fit.
inline void diagnose_fit(Fitted& fitted) {
  const FitPoint& maximum = fitted.maximum;
  const ResponseSummary& summary = fitted.summary;
  Diagnostics found = diagnose_selection(fitted.model());
  const auto add = [&](std::optional<Diagnostic> note) {
    if (note) found.push_back(std::move(*note));
    return note.has_value();
  };
  fitted.overdispersed = add(check_dispersion(fitted));
  if (fitted.fit.rank < count(fitted.columns))
    add(diagnostic(Cause::aliased_columns, without(fitted.columns, fitted.unaliased())));
  if (fitted.separated()) {
    add(separation_diagnostic(fitted.undetermined, fitted.fit.coef, fitted.separated_rows,
                              fitted.informative_rows));
  }
  if (maximum.boundary) add(diagnostic(Cause::boundary));
  if (maximum.rises_further) {
    add(diagnostic(Cause::rises_further));
  } else if (maximum.several_maxima) {
    add(diagnostic(Cause::several_maxima));
  }
  // Rounding in xᵀβ makes it impossible to place a mean this close to zero.
  const double least = summary.lowest * summary.units / summary.response;
  if (fitted.problem.has_narrow_maxima() && least < 1e-15)
    add(diagnostic(Cause::maxima_too_narrow, {}, {{"share", least}}));
  if (summary.fractional_weights) add(diagnostic(Cause::fractional_weights));
  if (is_binary_as_poisson(fitted)) add(diagnostic(Cause::binary_as_poisson));
  if (std::isinf(fitted.fit.theta)) add(diagnostic(Cause::infinite_theta));
  check_sandwich(fitted, found);
  if (!add(check_levels(fitted.problem, fitted.unaliased()))) add(check_level_bias(fitted));
  if (maximum.diverging() || has_flat_maximum(fitted.informative, maximum))
    add(diagnostic(Cause::flat_likelihood));
  fitted.fit.diagnostics = std::move(found);
}

BARTLETT_FUNCTION Fitted diagnosed_fit(LikelihoodPtr model, const Estimator& estimator,
                                       const Columns& columns, const Combination& start) {
  Fitted fitted = estimate(checked_problem(std::move(model), estimator), columns, start);
  diagnose_fit(fitted);
  return fitted;
}

}  // namespace bartlett::detail
