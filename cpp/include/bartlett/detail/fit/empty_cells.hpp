// Separation that counting can see: a cell whose rows all have the same outcome.
//
// A cell is the rows where a column of one sign is not zero, or those at a factor's reference
// level. Either way, one direction moves the η of those rows alone, and all the same way.
#pragma once

#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "bartlett/detail/fit/infinite_estimates.hpp"
#include "bartlett/detail/fit/problem.hpp"

namespace bartlett::detail {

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
      if (constant.columns.empty() && !factor.empty() && outside(factor, counts).rows == 0)
        constant = {factor, VectorXd::Ones(count(factor))};
    }
    for (const Positions& factor : factors) {
      const CountRequest::Count reference = outside(factor, counts);
      if (factor.empty() || constant.columns.empty() || !reference.has_one_outcome()) continue;
      Combination way{joined(constant.columns, factor), {}};
      way.coefficients.setConstant(count(way.columns), -1);
      way.coefficients.head(count(constant.columns)) = constant.coefficients;
      way.coefficients *= weight(reference);
      cells_.push_back({factor, true, std::move(way)});
    }
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(cells_.size()); }

  // It separates all their rows.
  [[nodiscard]] Direction direction() const {
    VectorXd total = VectorXd::Zero(count(columns_));
    for (const Cell& cell : cells_) {
      for (Index i = 0; i < count(cell.way.columns); ++i)
        total[cell.way.columns[i]] += cell.way.coefficients[i];
    }
    Positions moved;
    for (Index j = 0; j < total.size(); ++j) {
      if (total[j] != 0) moved.push_back(j);
    }
    return {{take(columns_, moved), take(total, moved)}, 1e-7};
  }

  // For where the cells' directions are all that the informative rows leave open. A cell with a row
  // of its own can only go its own way. One whose rows are all in other cells can go either.
  [[nodiscard]] std::optional<Combination> limits(const Likelihood& model) const {
    CountRequest alone{columns_, std::vector<Index>(columns_.size()), 1};
    for (const Cell& cell : cells_) {
      for (const Index j : cell.marked) alone.marks[j] += cell.is_reference ? -1 : 1;
      alone.wanted -= cell.is_reference ? 1 : 0;
    }
    const CountRequest::Sums counts =
        size() > 1 ? model.as<Tabulable>().counts(alone) : CountRequest::Sums{};
    struct Moves {
      Signs ways;
      Index cells = 0;
      bool either_way = false;
    };
    std::vector<Moves> moves(columns_.size());
    for (const Cell& cell : cells_) {
      const bool has_own_row =
          size() == 1 ||
          (cell.is_reference ? outside(cell.marked, counts) : counts.columns[cell.marked[0]]).rows >
              0;
      for (Index i = 0; i < count(cell.way.columns); ++i) {
        Moves& own = moves[cell.way.columns[i]];
        own.ways.note(cell.way.coefficients[i]);
        own.cells += 1;
        own.either_way = own.either_way || !has_own_row;
      }
    }
    Positions open;
    VectorXd limits(count(columns_));
    for (Index j = 0; j < limits.size(); ++j) {
      const Moves& own = moves[j];
      // The cells that make room for one another may then cancel in this coefficient, or not.
      if (own.either_way && own.cells > 1 && !std::isnan(own.ways.limit())) return std::nullopt;
      limits[j] = own.either_way ? kNaN : own.ways.limit();
      if (own.cells > 0) open.push_back(j);
    }
    return Combination{take(columns_, open), take(limits, open)};
  }

  double live_rows = 0;

 private:
  struct Cell {
    Positions marked;  // its column, or the factor's columns
    bool is_reference;
    Combination way;  // by positions among the columns
  };

  // Unequal, so that they do not cancel in a new row that falls in cells of both kinds.
  static double weight(const CountRequest::Count& count) {
    return count.sign_sum < 0 ? -1 : 1.0 / 1024;
  }

  static CountRequest::Count outside(const Positions& factor, const CountRequest::Sums& counts) {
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

// On a few dense rows a drift costs less than the pass that would foresee it.
inline bool is_worth_counting(const Problem& problem) {
  constexpr double kManyRows = 5000;
  const Likelihood& model = *problem.model;
  return problem.can_diverge() && model.can<Tabulable>() &&
         (!model.storage.panels.empty() ||
          (model.can<InMemory>() && problem.summary.rows >= kManyRows));
}

}  // namespace bartlett::detail
