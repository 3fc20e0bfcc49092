// Rows pooled by covariate pattern, and the smaller model that they make.
#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

// Pools the rows by a key. For each non-zero entry in column j of p, the key has ±(p − j), with the
// sign of the entry, and then its value; this makes keys sort as the dense rows would. It ends with
// a zero, the offset, and the response (or zero, if responses can be added).
inline CovariatePatterns pool_responses(const Data& data, const GlmSpecification& specification,
                                        const PatternRequest& request) {
  constexpr double kMaxExponent = 500;  // so that no sum of exposures overflows
  const bool exposures = adds_exposures(*specification.distribution);
  const bool summed = responses_add(*specification.distribution);
  const ColumnReader x(data.x, request.columns);
  std::vector<std::pair<Index, double>> entries;
  const auto describe = [&](Index i, CovariatePatterns::Key& key) {
    const double offset = value_or(data.offset, i, 0);
    const double own = exposures ? std::remainder(offset, kMaxExponent) : 0;
    entries.clear();
    x.for_entries(i, i + 1,
                  [&](Index /*i*/, Index j, double value) { entries.emplace_back(j, value); });
    if (!data.x.panels().empty()) std::sort(entries.begin(), entries.end());
    key.clear();
    for (const auto& [j, value] : entries)
      key.insert(key.end(), {std::copysign(static_cast<double>(x.size() - j), value), value});
    key.insert(key.end(), {0, offset - own, summed ? 0 : data.y[i]});
    return own == 0 ? 1 : std::exp(own);
  };
  return pool_rows(data, specification.options, 0, describe, {request.limit});
}

// Rows that give the same likelihood in `columns` as `model` does. Their other columns are zero.
inline Data pooled_rows(const CovariatePatterns& pool, const Likelihood& model,
                        const Distribution& d, const Columns& columns) {
  const auto gather = [&](const auto& value) {
    std::vector<double> values;
    values.reserve(pool.patterns.size());
    for (const auto& [key, totals] : pool.patterns) values.push_back(value(key, totals));
    return VectorView(std::move(values));
  };
  using Key = const CovariatePatterns::Key&;
  using Totals = const CovariatePatterns::Totals&;
  MatrixWriter x(pool.size(), model.width, model.storage.panels);
  Index row = 0;
  std::vector<std::pair<Index, double>> entries;
  for (const auto& [key, totals] : pool.patterns) {
    entries.clear();
    for (std::size_t e = 0; key[e] != 0; e += 2)
      entries.emplace_back(*(columns.end() - static_cast<Index>(std::abs(key[e]))), key[e + 1]);
    std::sort(entries.begin(), entries.end());
    for (const auto& [j, value] : entries) x.set(row, j, value);
    ++row;
  }
  Data rows(std::move(x).finish(), gather([&](Key key, Totals totals) {
              return responses_add(d) ? totals.events : key.back();
            }));
  rows.offset = gather([&](Key key, Totals totals) {
    return key[key.size() - 2] + (adds_exposures(d) ? std::log(totals.units) : 0);
  });
  if (!adds_exposures(d)) {
    (d.uses_trials ? rows.trials : rows.weights) =
        gather([](Key /*key*/, Totals totals) { return totals.units; });
  }
  return rows;
}

}  // namespace bartlett::detail
