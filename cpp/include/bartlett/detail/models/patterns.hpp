// Rows pooled by covariate pattern, and the smaller model that they make.
#pragma once

#include <algorithm>
#include <cmath>
#include <string_view>
#include <utility>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/models/resident.hpp"

namespace bartlett::detail {

// describe(i, key) fills in row i's key, which it may resize, and returns what its prior weight is
// to be multiplied by.
template <class Describe>
Pool pool_rows(const ResidentModel& model, Index key_size, const Describe& describe,
               Pool pool = {}) {
  Pool::Key key(static_cast<std::size_t>(key_size));
  for (Index i = 0; i < model.data.x.rows() && !pool.overflowed; ++i) {
    if (i % 16384 == 16383) poll(model.setting.options);
    if (model.prior_weight(i) == 0) continue;
    const double units = model.prior_weight(i) * describe(i, key);
    pool.add(key, {value_or(model.data.weights, i, 1) * model.data.y[i], units, i});
  }
  return pool;
}

// Binomial rows add their trials, and log-linear Poisson rows their exposures. In the other
// families, the sum of two responses is not a response of the same model.
inline bool adds_exposures(const Distribution& d) {
  return std::string_view(d.family) == "poisson" && d.canonical;
}
inline bool responses_add(const Distribution& d) { return d.uses_trials || adds_exposures(d); }

// A key is a place and a value for each entry that is not zero; then a zero, the offset and, unless
// responses add, the response. The places make keys sort as the whole rows would.
inline Pool pool_responses(const ResidentModel& model, const PoolRequest& request) {
  constexpr double kWidestExponent = 500;  // so that no sum of exposures overflows
  const bool exposures = adds_exposures(*model.setting.distribution);
  const bool summed = responses_add(*model.setting.distribution);
  const ColumnReader x(model.data.x, request.columns);
  std::vector<std::pair<Index, double>> entries;
  const auto describe = [&](Index i, Pool::Key& key) {
    const double offset = value_or(model.data.offset, i, 0);
    const double own = exposures ? std::remainder(offset, kWidestExponent) : 0;
    entries.clear();
    x.for_entries(i, i + 1,
                  [&](Index /*i*/, Index j, double value) { entries.emplace_back(j, value); });
    if (!model.data.x.panels().empty()) std::sort(entries.begin(), entries.end());
    key.clear();
    for (const auto& [j, value] : entries)
      key.insert(key.end(), {std::copysign(static_cast<double>(x.size() - j), value), value});
    key.insert(key.end(), {0, offset - own, summed ? 0 : model.data.y[i]});
    return own == 0 ? 1 : std::exp(own);
  };
  return pool_rows(model, 0, describe, {request.limit});
}

// A GLM with the same likelihood in `columns`, from wherever its rows are. Its other columns are
// zero. Null if it would have more than `limit` rows.
inline ResidentPointer pooled_glm(const Model& model, const Columns& columns, Index limit) {
  const Pool pool = model.fold(PoolRequest{columns, limit});
  if (pool.overflowed) return nullptr;
  const Distribution& d = *model.setting.distribution;
  const auto gather = [&](const auto& value) {
    std::vector<double> values;
    values.reserve(pool.patterns.size());
    for (const auto& [key, totals] : pool.patterns) values.push_back(value(key, totals));
    return VectorView(std::move(values));
  };
  using Key = const Pool::Key&;
  using Totals = const Pool::Totals&;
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
  return glm_model(model.setting, std::move(rows));
}

}  // namespace bartlett::detail
