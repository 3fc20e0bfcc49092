// Choices of the columns of X, and combinations of them.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "bartlett/detail/numeric/arrow.hpp"

namespace bartlett::detail {

using Columns = std::vector<Index>;

// 0 … size − 1
inline Columns first_columns(Index size) {
  Columns columns(static_cast<std::size_t>(size));
  for (Index j = 0; j < size; ++j) columns[j] = j;
  return columns;
}

inline Index count(const Columns& columns) { return static_cast<Index>(columns.size()); }

// Where `column` is in `columns`, or −1.
inline Index position_of(Index column, const Columns& columns) {
  const auto found = std::find(columns.begin(), columns.end(), column);
  return found == columns.end() ? -1 : found - columns.begin();
}

inline bool contains(const Columns& columns, Index column) {
  return position_of(column, columns) >= 0;
}

// The same for each of many.
inline Positions positions_of(const Columns& wanted, const Columns& among) {
  const Index width = among.empty() ? 0 : *std::max_element(among.begin(), among.end()) + 1;
  Positions by_column(static_cast<std::size_t>(width), -1);
  for (Index j = 0; j < count(among); ++j) by_column[among[j]] = j;
  Positions found = wanted;
  for (Index& j : found) j = j < width ? by_column[j] : -1;
  return found;
}

inline Columns without(const Columns& columns, const Columns& dropped) {
  const Positions found = positions_of(columns, dropped);
  Columns kept;
  for (Index j = 0; j < count(columns); ++j) {
    if (found[j] < 0) kept.push_back(columns[j]);
  }
  return kept;
}

inline Columns joined(Columns first, const Columns& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

inline Columns take(const Columns& columns, const Positions& positions) {
  Columns chosen;
  for (const Index j : positions) chosen.push_back(columns.at(static_cast<std::size_t>(j)));
  return chosen;
}

// The working columns X[:, columns] · transform. The transform is upper triangular, so leading
// columns span a nested model. It is empty unless X is ill-conditioned.
//
// The levels of an absorbed factor come first, unless a test holds them. The transform then mixes
// them into no other column.
struct Basis {
  Columns columns;
  Levels levels{};
  Index held = 0;  // the trailing columns that a test is about
  Triangular transform{};
  VectorXd norms{};  // of the columns of X, given with a transform

  [[nodiscard]] Index size() const { return count(columns); }
  [[nodiscard]] Index others() const { return size() - levels.count; }
  [[nodiscard]] bool transformed() const { return transform.size() > 0; }
  [[nodiscard]] bool holds_levels() const {
    return levels.count > 0 && levels.end() > size() - held;
  }

  // Some of the columns, in their order, and without the transform.
  [[nodiscard]] Basis only(const Positions& kept) const {
    const auto first_held = std::lower_bound(kept.begin(), kept.end(), size() - held);
    return {take(columns, kept), levels.among(kept), kept.end() - first_held};
  }

  // From coordinates, which multiply the working columns, to coefficients, which multiply X.
  [[nodiscard]] VectorXd coefficients(const VectorXd& coordinates) const {
    return transformed() ? transform.times(coordinates) : coordinates;
  }
  [[nodiscard]] Triangular coefficients(const Triangular& coordinates) const {
    return transformed() ? transform.times(coordinates) : coordinates;
  }

  // The trailing coordinates that give these trailing coefficients.
  [[nodiscard]] VectorXd coordinates(const VectorXd& trailing) const {
    if (!transformed()) return trailing;
    VectorXd all = VectorXd::Zero(size());
    all.tail(trailing.size()) = trailing;
    return transform.solve(all).tail(trailing.size());
  }

  // Coefficient j for each unit of coordinate j, with the later coordinates held.
  [[nodiscard]] double stretch(Index j) const {
    return transformed() ? std::abs(transform.at(j)) : 1;
  }

  // What the transform adds to ½ log|information| of the first `leading` columns.
  [[nodiscard]] double log_stretch(Index leading) const {
    double total = 0;
    for (Index j = 0; j < leading && transformed(); ++j) total += std::log(stretch(j));
    return total;
  }

  auto fields() { return std::tie(columns, levels, held, transform, norms); }
};

// X[:, columns] · coefficients
struct Combination {
  Columns columns;
  VectorXd coefficients;

  // `all` has a place for every column of X.
  void assign_to(VectorXd& all) const {
    for (Index j = 0; j < count(columns); ++j) all[columns[j]] = coefficients[j];
  }
  // The coefficients of other columns, with zero for those that it lacks.
  [[nodiscard]] VectorXd in(const Columns& others) const {
    const Positions at = positions_of(others, columns);
    VectorXd values(count(others));
    for (Index j = 0; j < values.size(); ++j) values[j] = at[j] < 0 ? 0 : coefficients[at[j]];
    return values;
  }
  auto fields() { return std::tie(columns, coefficients); }
};

}  // namespace bartlett::detail
