// The cells with small expected counts, in which a resample may have no events or only events. They
// are listed once, so that no resample needs the pass of fit/empty_cells.hpp.
//
// A cell is the set of rows where a column of one sign is not zero, or a factor's reference level.
// In both cases, some change in β moves the η of those rows one way and leaves the others alone.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "bartlett/detail/model/rows.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

class ThinCells {
 public:
  // Lists the small cells of `columns`. `means` has each row's mean per trial.
  ThinCells(const Likelihood& model, bool has_trials, const Columns& columns, const VectorXd& means)
      : has_trials_(has_trials) {
    const Data& data = model.as<InMemory>().data();
    const auto consider = [&](const Positions& all) {
      constexpr double kNeverEmpty = 12;  // a cell that expects this many is ignored
      Positions rows;
      Expected expected{0, has_trials ? 0 : kInfinity};
      for (const Index i : all) {
        const double weight = prior_weight(data, i);
        if (weight == 0) continue;
        rows.push_back(i);
        expected += {weight * means[i], weight * (1 - means[i])};
        if (expected.fewest() >= kNeverEmpty) return;
      }
      if (!rows.empty()) cells_.push_back(std::move(rows));
    };
    const Index n = data.x.rows();
    const bool has_constant = !columns.empty() && spans_constant(model, columns);
    Positions marked;  // the rows covered by the current run of disjoint dummy columns
    std::vector<bool> is_marked(static_cast<std::size_t>(n));
    const auto end_run = [&] {
      if (marked.empty()) return;
      if (has_constant) consider(without(first_columns(n), marked));
      for (const Index i : std::exchange(marked, {})) is_marked[i] = false;
    };
    for (const Column& column : read(data, columns)) {
      if (column.lowest > 0 || column.highest < 0) consider(column.rows);
      const bool dummy = column.rows.empty() || (column.lowest == 1 && column.highest == 1);
      const auto taken = [&](Index i) { return is_marked[i]; };
      if (!dummy || std::any_of(column.rows.begin(), column.rows.end(), taken)) end_run();
      if (!dummy) continue;
      for (const Index i : column.rows) is_marked[marked.emplace_back(i)] = true;
    }
    end_run();
  }

  // Returns `drawn` with weight zero in each cell that has one outcome, or null if there is no such
  // cell. `drawn` must have the same rows with new responses, and no weights.
  [[nodiscard]] LikelihoodPtr operator()(const Likelihood& drawn) const {
    const Data& rows = drawn.as<InMemory>().data();
    const auto no_event = [&](Index i) { return rows.y[i] == 0; };
    const auto all_events = [&](Index i) {
      return has_trials_ && rows.y[i] == value_or(rows.trials, i, 1);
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
    return drawn.as<InMemory>().with_data(std::move(rest), drawn.options);
  }

 private:
  struct Column {
    Positions rows;  // where it is not zero
    double lowest = kInfinity;
    double highest = -kInfinity;
  };

  static std::vector<Column> read(const Data& data, Columns columns) {
    std::sort(columns.begin(), columns.end());
    std::vector<Column> out(columns.size());
    ColumnReader(data.x, columns)
        .for_entries(0, data.x.rows(), [&](Index i, Index j, double value) {
          out[j].rows.push_back(i);
          out[j].lowest = std::min(out[j].lowest, value);
          out[j].highest = std::max(out[j].highest, value);
        });
    return out;
  }

  bool has_trials_;
  std::vector<Positions> cells_;
};

}  // namespace bartlett::detail
