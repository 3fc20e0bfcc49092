// Separation that can be found by counting. A cell is empty if all its rows have the same outcome,
// as with a zero in a contingency table.
//
// A cell is the rows where a column of one sign is not zero, or the rows at a factor's reference
// level. In both cases there is a direction that moves η in those rows alone, and with one sign.
#pragma once

#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/infinite_estimates.hpp"
#include "bartlett/detail/fit/problem.hpp"

namespace bartlett::detail {

// The empty cells among some columns of a model, each with the direction that separates it.
class EmptyCells {
 public:
  EmptyCells() = default;
  EmptyCells(const Likelihood& model, Columns columns) : columns_(std::move(columns)) {
    const CountRequest::Sums counts = model.as<Tabulable>().counts(CountRequest{columns_});
    live_rows = counts.all.rows;
    std::vector<Positions> factors(model.storage.panels.size());
    Combination constant;
    for (Index j = 0; j < count(columns_); ++j) {
      const CountRequest::Count& own = counts.columns[j];
      if (own.separates()) {
        const double nearest = own.lowest > 0 ? own.lowest : own.highest;
        cells_.push_back({{j}, false, {{j}, VectorXd::Constant(1, weight(own) / nearest)}});
      }
      if (own.rows == live_rows && own.lowest == own.highest)
        constant = {{j}, VectorXd::Constant(1, 1 / own.lowest)};
      const Index panel = panel_of(columns_[j], model.storage.panels);
      if (panel >= 0 && model.storage.panels[panel].kind == Panel::Kind::indicator)
        factors[panel].push_back(j);
    }
    for (const Positions& factor : factors) {
      if (constant.columns.empty() && !factor.empty() && reference_count(factor, counts).rows == 0)
        constant = {factor, VectorXd::Ones(count(factor))};
    }
    for (const Positions& factor : factors) {
      const CountRequest::Count reference = reference_count(factor, counts);
      if (factor.empty() || constant.columns.empty() || !reference.has_one_outcome()) continue;
      Combination along{joined(constant.columns, factor), {}};
      along.coefficients.setConstant(count(along.columns), -1);
      along.coefficients.head(count(constant.columns)) = constant.coefficients;
      along.coefficients *= weight(reference);
      cells_.push_back({factor, true, std::move(along)});
    }
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(cells_.size()); }

  // One direction that separates the rows of all the cells.
  [[nodiscard]] Direction direction() const {
    VectorXd total = VectorXd::Zero(count(columns_));
    for (const Cell& cell : cells_) {
      for (Index i = 0; i < count(cell.along.columns); ++i)
        total[cell.along.columns[i]] += cell.along.coefficients[i];
    }
    Positions moved;
    for (Index j = 0; j < total.size(); ++j) {
      if (total[j] != 0) moved.push_back(j);
    }
    return {{take(columns_, moved), take(total, moved)}, 1e-7};
  }

  // The limits of the coefficients (±∞ or NaN), or nothing if counting cannot decide them. The
  // cells must account for all of the separation. If a cell has a row that is in no other cell, its
  // direction has a fixed sign. Otherwise it can have either sign.
  [[nodiscard]] std::optional<Combination> limits(const Likelihood& model) const {
    CountRequest alone{columns_, std::vector<Index>(columns_.size()), 1};
    for (const Cell& cell : cells_) {
      for (const Index j : cell.marked) alone.marks[j] += cell.is_reference ? -1 : 1;
      alone.wanted -= cell.is_reference ? 1 : 0;
    }
    const CountRequest::Sums counts =
        size() > 1 ? model.as<Tabulable>().counts(alone) : CountRequest::Sums{};
    struct Moves {
      Signs signs;
      Index cells = 0;
      bool either_sign = false;
    };
    std::vector<Moves> moves(columns_.size());
    for (const Cell& cell : cells_) {
      const bool has_own_row =
          size() == 1 || (cell.is_reference ? reference_count(cell.marked, counts)
                                            : counts.columns[cell.marked[0]])
                                 .rows > 0;
      for (Index i = 0; i < count(cell.along.columns); ++i) {
        Moves& own = moves[cell.along.columns[i]];
        own.signs.note(cell.along.coefficients[i]);
        own.cells += 1;
        own.either_sign = own.either_sign || !has_own_row;
      }
    }
    Positions open;
    VectorXd limits(count(columns_));
    for (Index j = 0; j < limits.size(); ++j) {
      const Moves& own = moves[j];
      // The directions of overlapping cells may or may not cancel in this coefficient.
      if (own.either_sign && own.cells > 1 && !std::isnan(own.signs.limit())) return std::nullopt;
      limits[j] = own.either_sign ? kNaN : own.signs.limit();
      if (own.cells > 0) open.push_back(j);
    }
    return Combination{take(columns_, open), take(limits, open)};
  }

  // The number of rows that have not been set aside.
  double live_rows = 0;

 private:
  struct Cell {
    Positions marked;  // its column, or the factor's columns
    bool is_reference;
    Combination along;  // Its direction, indexed by position in `columns_`.
  };

  // The signed length of a cell's direction. The two signs have different lengths, so that they do
  // not cancel in a new row that falls in cells of both kinds.
  static double weight(const CountRequest::Count& count) {
    return count.sign_sum < 0 ? -1 : 1.0 / 1024;
  }

  // The counts for the rows at a factor's reference level.
  static CountRequest::Count reference_count(const Positions& factor,
                                             const CountRequest::Sums& counts) {
    CountRequest::Count rest = counts.all;
    for (const Index j : factor) {
      rest.rows -= counts.columns[j].rows;
      rest.sign_sum -= counts.columns[j].sign_sum;
    }
    return rest;
  }

  Columns columns_;
  std::vector<Cell> cells_;
};

// Whether to look for empty cells. On a small dense design, it is cheaper to let Newton's method
// diverge than to make the pass that counts.
inline bool is_worth_counting(const Problem& problem) {
  constexpr double kManyRows = 5000;
  const Likelihood& model = *problem.model;
  return problem.can_diverge() && model.can<Tabulable>() &&
         (!model.storage.panels.empty() ||
          (model.can<InMemory>() && problem.summary.rows >= kManyRows));
}

}  // namespace bartlett::detail
