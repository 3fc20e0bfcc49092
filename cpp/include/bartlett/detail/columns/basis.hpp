// Lists of columns of the design matrix X, and the bases in which models are fitted.
//
// A basis selects p columns of X, and may multiply them by a p × p upper triangular matrix T:
//
//     η = X[:, columns] β = (X[:, columns] T) γ,        β = T γ.
//
// β is called the coefficients, γ the coordinates, and X[:, columns] T the working columns. See
// "Fitting" and "Factors" in docs/methods.md.
#pragma once

#include <algorithm>
#include <cmath>
#include <tuple>
#include <vector>

#include "bartlett/detail/numeric/arrow.hpp"

namespace bartlett::detail {

// Indices of columns of X.
using Columns = std::vector<Index>;

// The list 0, …, size − 1.
inline Columns first_columns(Index size) {
  Columns columns(static_cast<std::size_t>(size));
  for (Index j = 0; j < size; ++j) columns[j] = j;
  return columns;
}

inline Index count(const Columns& columns) { return static_cast<Index>(columns.size()); }

// The position of `column` in `columns`, or −1 if it is absent.
inline Index position_of(Index column, const Columns& columns) {
  const auto found = std::find(columns.begin(), columns.end(), column);
  return found == columns.end() ? -1 : found - columns.begin();
}

inline bool contains(const Columns& columns, Index column) {
  return position_of(column, columns) >= 0;
}

// The position in `among` of each wanted column, or −1 for one that is absent.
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

// The working columns of a fit. Because T is upper triangular, the first q working columns span the
// same nested model as the first q selected columns. T is stored only if X is ill-conditioned, and
// is otherwise the identity.
//
// The levels of an absorbed factor come first, unless many of them are being tested (see
// `ColumnStorage::arranged`). In that case T adds no multiple of a level to any other column.
struct Basis {
  Columns columns;
  Levels levels{};
  Index held = 0;  // the number of trailing columns that are tested
  Triangular transform{};
  VectorXd norms{};  // the norms of the selected columns, which are set along with T

  [[nodiscard]] Index size() const { return count(columns); }
  // The number of columns that are not absorbed levels.
  [[nodiscard]] Index others() const { return size() - levels.count; }
  [[nodiscard]] bool transformed() const { return transform.size() > 0; }
  // Whether any absorbed level is among the tested columns.
  [[nodiscard]] bool tests_levels() const {
    return levels.count > 0 && levels.end() > size() - held;
  }

  // The basis of the columns at the ascending positions `kept`, without a transform.
  [[nodiscard]] Basis only(const Positions& kept) const {
    const auto first_held = std::lower_bound(kept.begin(), kept.end(), size() - held);
    return {take(columns, kept), levels.among(kept), kept.end() - first_held};
  }

  // β = T γ, for a vector γ or for each column of a matrix.
  [[nodiscard]] VectorXd coefficients(const VectorXd& coordinates) const {
    return transformed() ? transform.times(coordinates) : coordinates;
  }
  [[nodiscard]] Triangular coefficients(const Triangular& coordinates) const {
    return transformed() ? transform.times(coordinates) : coordinates;
  }

  // A function's gradient in γ, given its gradient in β.
  [[nodiscard]] VectorXd gradient(const VectorXd& in_coefficients) const {
    return transformed() ? transform.transpose_times(in_coefficients) : in_coefficients;
  }

  // The last k entries of γ = T⁻¹β. They depend only on the last k entries of β, which are given.
  [[nodiscard]] VectorXd coordinates(const VectorXd& trailing) const {
    if (!transformed()) return trailing;
    VectorXd all = VectorXd::Zero(size());
    all.tail(trailing.size()) = trailing;
    return transform.solve(all).tail(trailing.size());
  }

  // |T(j, j)|, which is |∂βⱼ/∂γⱼ|.
  [[nodiscard]] double jacobian_diagonal(Index j) const {
    return transformed() ? std::abs(transform.at(j)) : 1;
  }

  // log|det T| over the first `leading` columns. This is the amount by which ½ log|information| is
  // greater for γ than for β.
  [[nodiscard]] double log_jacobian(Index leading) const {
    double total = 0;
    for (Index j = 0; j < leading && transformed(); ++j) total += std::log(jacobian_diagonal(j));
    return total;
  }

  auto fields() { return std::tie(columns, levels, held, transform, norms); }
};

// The linear combination X[:, columns] · coefficients.
struct Combination {
  Columns columns;
  VectorXd coefficients;

  // Writes the coefficients into `all`, which has an entry for every column of X.
  void assign_to(VectorXd& all) const {
    for (Index j = 0; j < count(columns); ++j) all[columns[j]] = coefficients[j];
  }
  // The coefficient of each column in `others`, or zero if it is not part of this combination.
  [[nodiscard]] VectorXd in(const Columns& others) const {
    const Positions at = positions_of(others, columns);
    VectorXd values(count(others));
    for (Index j = 0; j < values.size(); ++j) values[j] = at[j] < 0 ? 0 : coefficients[at[j]];
    return values;
  }
  auto fields() { return std::tie(columns, coefficients); }
};

}  // namespace bartlett::detail
