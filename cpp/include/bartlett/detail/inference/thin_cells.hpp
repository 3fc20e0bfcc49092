// Separation that counting can see: a cell of a GLM's rows that all have the same outcome.
//
// A cell is the rows where a column of one sign is not zero, or those that no dummy of a factor
// marks. Either way, some direction moves the η of those rows alone, and all the same way.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "bartlett/detail/models/resident.hpp"
#include "bartlett/detail/optimise/whiten.hpp"

namespace bartlett::detail {

class ThinCells {
 public:
  ThinCells() = default;

  // The cells of `columns` that may be empty, where the rows have these means per trial.
  ThinCells(const ResidentModel& model, const Columns& columns, const VectorXd& means) {
    const Index n = model.data.x.rows();
    const auto consider = [&](const auto& holds) {
      constexpr double kNeverEmpty = 12;  // expected outcomes
      Positions rows;
      Expected expected{0, model.setting.distribution->uses_trials ? 0 : kInfinity};
      for (Index i = 0; i < n; ++i) {
        const double weight = model.prior_weight(i);
        if (weight == 0 || !holds(i)) continue;
        rows.push_back(i);
        expected += {weight * means[i], weight * (1 - means[i])};
        if (expected.fewest() >= kNeverEmpty) return;
      }
      if (!rows.empty()) cells_.push_back(std::move(rows));
    };
    const bool has_constant = !columns.empty() && spans_constant(model, columns);
    const ColumnReader x(model.data.x, columns);
    Eigen::ArrayXd column(n);
    Eigen::ArrayXd marked = Eigen::ArrayXd::Zero(n);  // by a run of dummies that share no row
    const auto end_run = [&] {
      if (has_constant && !marked.isZero(0)) consider([&](Index i) { return marked[i] == 0; });
      marked.setZero();
    };
    for (Index j = 0; j < x.size(); ++j) {
      for (Index i = 0; i < n; ++i) column[i] = x.value(i, j);
      if (column.minCoeff() >= 0 || column.maxCoeff() <= 0)
        consider([&](Index i) { return column[i] != 0; });
      const bool dummy = (column * (1 - column)).isZero(0);
      if (!dummy || !(column * marked).isZero(0)) end_run();
      if (dummy) marked += column;
    }
    end_run();
  }

  // `drawn` has those rows with other responses, and no weights. Null if no cell is empty.
  [[nodiscard]] ModelPointer without_empty(const ResidentModel& drawn) const {
    const Data& rows = drawn.data;
    const auto no_event = [&](Index i) { return rows.y[i] == 0; };
    const auto all_events = [&](Index i) {
      return drawn.setting.distribution->uses_trials && rows.y[i] == value_or(rows.trials, i, 1);
    };
    VectorXd weights;
    for (const Positions& cell : cells_) {
      if (!std::all_of(cell.begin(), cell.end(), no_event) &&
          !std::all_of(cell.begin(), cell.end(), all_events))
        continue;
      if (weights.size() == 0) weights.setOnes(rows.x.rows());
      for (const Index i : cell) weights[i] = 0;
    }
    if (weights.size() == 0) return nullptr;
    Data rest = rows;
    rest.weights = std::move(weights);
    return drawn.with(std::move(rest), drawn.setting);
  }

 private:
  std::vector<Positions> cells_;
};

}  // namespace bartlett::detail
