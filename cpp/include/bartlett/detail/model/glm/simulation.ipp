#pragma once

#include <algorithm>
#include <optional>
#include <utility>

#include "bartlett/detail/model/glm/glm.hpp"
#include "bartlett/detail/model/glm/passes.hpp"
#include "bartlett/detail/model/glm/pooling.hpp"
#include "bartlett/detail/model/glm/simulation.hpp"
#include "bartlett/detail/model/glm/thin_cells.hpp"

namespace bartlett::detail {

// Rows with the same likelihood and no frequency weights. Binomial weights become more trials, and
// other rows are repeated.
inline Data without_weights(const Data& data, const Distribution& d) {
  if (data.weights.empty()) return data;
  const Index n = data.x.rows();
  if (d.uses_trials) {
    VectorXd events(n);
    VectorXd trials(n);
    for (Index i = 0; i < n; ++i) {
      events[i] = data.weights[i] * data.y[i];
      trials[i] = prior_weight(data, i);
    }
    Data grouped(data.x, std::move(events));
    grouped.trials = std::move(trials);
    grouped.offset = data.offset;
    return grouped;
  }
  double total = 0;
  for (Index i = 0; i < n; ++i) total += data.weights[i];
  check_total_weight(total);
  Positions rows;
  for (Index i = 0; i < n; ++i)
    rows.insert(rows.end(), static_cast<std::size_t>(data.weights[i]), i);
  Data repeated = copy_rows(data, rows);
  repeated.weights = {};
  return repeated;
}

// The rows whose responses are drawn, or nothing if they exceed the work limit. Under such a limit
// they are always pooled. That sorts them, so the result depends neither on their order nor on
// where they are stored. Otherwise they are pooled only if that at least halves their number.
inline std::optional<Data> rows_to_simulate(
    const Likelihood& model, const Distribution& d, const Simulable::Request& request,
    const std::function<CovariatePatterns(const PatternRequest&)>& pool) {
  constexpr double kMaxPatterns = 200'000;
  const auto pooled = [&](double limit) -> std::optional<Data> {
    const CovariatePatterns patterns = pool({request.columns, static_cast<Index>(limit)});
    if (patterns.overflowed) return std::nullopt;
    return pooled_rows(patterns, model, d, request.columns);
  };
  if (request.max_work) {
    if (!responses_add(d) && request.summary.weight > *request.max_work) return std::nullopt;
    return pooled(*request.max_work);
  }
  const Data& own = model.as<InMemory>().data();
  if (!responses_add(d)) return own;
  const double draws = d.uses_trials ? request.summary.rows : request.summary.weight;
  return pooled(std::min(draws / 2, kMaxPatterns)).value_or(own);
}

BARTLETT_FUNCTION Simulable::Simulation glm_simulation(
    const Likelihood& model, const GlmSpecification& specification,
    const Simulable::Request& request,
    const std::function<CovariatePatterns(const PatternRequest&)>& pool) {
  const Distribution& d = *specification.distribution;
  const std::optional<Data> rows = rows_to_simulate(model, d, request, pool);
  if (!rows) return {};
  const Data units = without_weights(*rows, d);
  const VectorXd means = GlmPasses(specification, units).means(request.null);
  const double shape = d.uses_theta ? specification.theta : request.dispersion;
  Simulable::Simulation out{glm_likelihood(specification, units)};
  out.draw = [draw = d.draw, means, trials = units.trials, shape](Random& random, double* y) {
    for (Index i = 0; i < means.size(); ++i)
      y[i] = draw(random, means[i], value_or(trials, i, 1), shape);
  };
  if (d.concave && d.separable && !specification.bounds_eta())
    out.without_empty_cells = ThinCells(*out.units, d.uses_trials, request.nuisance, means);
  return out;
}

}  // namespace bartlett::detail
