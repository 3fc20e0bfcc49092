// Reads the exposures of a scan into a sparse form.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <map>
#include <stdexcept>
#include <vector>

#include "bartlett/detail/model/rows.hpp"
#include "bartlett/exposures.hpp"

namespace bartlett::detail {

// One exposure, stored as the entries where it is missing or differs from its usual value.
struct Exposure {
  Positions rows;              // of the model; ascending, except in matched sets
  std::vector<double> values;  // NaN where it is missing
  double usual = 0;            // in the other rows
  Index missing = 0;

  [[nodiscard]] Index entries() const { return count(rows); }

  // The exposure as a dense column of `size` rows.
  [[nodiscard]] VectorXd column(Index size) const {
    VectorXd all = VectorXd::Constant(size, usual);
    for (Index e = 0; e < entries(); ++e) all[rows[e]] = values[e];
    return all;
  }

  // Appends the entries that differ from the usual value, among `size` values from row `begin` on.
  void extend(Index begin, const double* all, Index size) {
    std::array<Index, kBlockRows> found;
    std::array<double, kBlockRows> own;
    Index kept = 0;
    // This loop avoids a branch, which the processor would often mispredict on genotypes.
    for (Index i = 0; i < size; ++i) {
      found[kept] = begin + i;
      own[kept] = all[i];
      kept += all[i] != usual ? 1 : 0;
    }
    rows.insert(rows.end(), found.begin(), found.begin() + kept);
    values.insert(values.end(), own.begin(), own.begin() + kept);
  }

  // Makes the majority value the usual one, which leaves fewer entries. This is valid only if the
  // model has an intercept. If no value has a majority, the Boyer–Moore vote still picks one of the
  // values, and centring on that improves the conditioning.
  void recentre(Index size) {
    if (2 * (entries() - missing) <= size) return;
    double candidate = 0;
    Index votes = 0;
    for (const double value : values) {
      if (std::isnan(value)) continue;
      if (votes == 0) candidate = value;
      votes += value == candidate ? 1 : -1;
    }
    const VectorXd all = column(size);
    double spread = 0;
    for (const double value : all) spread = std::max(spread, std::abs(value - candidate));
    if (spread > 0 && spread < 1e-8 * std::abs(candidate))
      return;  // it may be constant to rounding
    rows.clear();
    values.clear();
    usual = candidate;
    for (Index begin = 0; begin < size; begin += kBlockRows)
      extend(begin, all.data() + begin, std::min(kBlockRows, size - begin));
  }
};

// Reads a sparse exposure. Its entries are sorted by row, and those that share a row are summed.
inline void read_sparse(const StoredExposure& stored, Index size, Index column, Exposure& out) {
  std::vector<double> rows(static_cast<std::size_t>(stored.count));
  out.values.resize(rows.size());
  stored.rows.read(0, stored.count, rows.data());
  stored.values.read(0, stored.count, out.values.data());
  for (const double row : rows) {
    if (row < 0 || row >= static_cast<double>(size)) {
      throw std::invalid_argument(
          message("sparse exposure ", column, " names row ", row, ", but there are ", size));
    }
    out.rows.push_back(static_cast<Index>(row));
  }
  if (std::adjacent_find(rows.begin(), rows.end(), std::greater_equal<>()) == rows.end()) return;
  std::map<Index, double> totals;
  for (Index e = 0; e < out.entries(); ++e) totals[out.rows[e]] += out.values[e];
  out = {};
  for (const auto& [row, value] : totals) out.extend(row, &value, 1);
}

// Renumbers the entries by the model's rows, and drops zeros and rows that the model does not use.
// Throws if a remaining value is infinite or of an unusable size.
inline void map_to_model_rows(Exposure& exposure, const Positions& places, Index column) {
  double largest = 0;
  Index largest_row = 0;
  Index kept = 0;
  for (Index e = 0; e < exposure.entries(); ++e) {
    const Index row = exposure.rows[e];
    const double value = exposure.values[e];
    const Index own = places.empty() ? row : places[row];
    if (own < 0 || value == 0) continue;
    exposure.missing += std::isnan(value) ? 1 : 0;
    if (std::abs(value) > largest) {
      largest = std::abs(value);
      largest_row = row;
    }
    exposure.rows[kept] = own;
    exposure.values[kept++] = value;
  }
  exposure.rows.resize(static_cast<std::size_t>(kept));
  exposure.values.resize(exposure.rows.size());
  if (std::isinf(largest)) throw DataError("an exposure is infinite", largest_row, column);
  check_size(largest, largest_row, column);
}

// Fills `out` with the exposures from `first` on. Dense ones are read together, a block of rows at
// a time, because they may be stored in row-major order.
inline void read_exposures(const Exposures& from, Index first, const Positions& places,
                           std::vector<Exposure>& out) {
  Positions dense;
  for (Index k = 0; k < static_cast<Index>(out.size()); ++k) {
    const StoredExposure& stored = from.stored(first + k);
    if (stored.sparse) read_sparse(stored, from.rows(), first + k, out[k]);
    if (!stored.sparse) dense.push_back(k);
  }
  Lane values;
  for (Index begin = 0; begin < from.rows() && !dense.empty(); begin += kBlockRows) {
    const Index size = std::min(kBlockRows, from.rows() - begin);
    for (const Index k : dense) {
      from.stored(first + k).values.read(begin, size, values.data());
      out[k].extend(begin, values.data(), size);
      if (begin != 8 * kBlockRows) continue;
      const Index expected = std::min(from.rows(), out[k].entries() * from.rows() / begin);
      out[k].rows.reserve(static_cast<std::size_t>(expected));
      out[k].values.reserve(static_cast<std::size_t>(expected));
    }
  }
  for (Index k = 0; k < static_cast<Index>(out.size()); ++k)
    map_to_model_rows(out[k], places, first + k);
}

}  // namespace bartlett::detail
