// Expected counts in the cells that a test compares, for the diagnosis of sparse data.
#pragma once

#include <algorithm>
#include <vector>

#include "bartlett/detail/simd/interface.hpp"

namespace bartlett::detail {

struct Cell {
  double key;
  double events;
  double non_events;
};

// Counts by key. More than `limit` keys means that the variable is not discrete, and counting
// stops.
struct Cells {
  std::size_t limit = 0;
  std::vector<Cell> cells;

  [[nodiscard]] bool discrete() const { return cells.size() <= limit; }

  void add(const Cell& row) {
    for (Cell& cell : cells) {
      if (cell.key == row.key) {
        cell.events += row.events;
        cell.non_events += row.non_events;
        return;
      }
    }
    if (discrete()) cells.push_back(row);
  }

  Cells& operator+=(const Cells& other) {
    for (const Cell& cell : other.cells) add(cell);
    return *this;
  }
};

// For k tested columns: each column's two values; their joint patterns, if they code one factor;
// and the whole sample.
inline std::vector<Cells> empty_cells(Index tested) {
  std::vector<Cells> tables(static_cast<std::size_t>(tested), Cells{2, {}});
  tables.push_back({static_cast<std::size_t>(tested) + 1, {}});
  tables.push_back({1, {}});
  return tables;
}

// `columns` are the tested ones, and the counts are those of their rows from `begin`.
inline void count_cells(std::vector<Cells>& tables, const VectorView* columns, Index begin,
                        Index rows, const double* events, const double* non_events) {
  const std::size_t tested = tables.size() - 2;
  const auto count = [&](Cells& table, const auto& key) {
    for (Index i = 0; i < rows && table.discrete(); ++i) {
      if (events[i] > 0 || (non_events[i] > 0 && non_events[i] < kInfinity)) {
        table.add({key(begin + i), events[i], non_events[i]});
      }
    }
  };
  for (std::size_t j = 0; j < tested; ++j) count(tables[j], [&](Index i) { return columns[j][i]; });
  if (tested > 1) {
    count(tables[tested], [&](Index i) {
      double key = 0;
      for (std::size_t j = 0; j < tested; ++j)
        key += columns[j][i] / (kPi + static_cast<double>(j));
      return key;
    });
  }
  Cell all{0, 0, 0};
  for (Index i = 0; i < rows; ++i) {
    all.events += events[i];
    all.non_events += non_events[i];
  }
  tables.back().add(all);
}

// The cell that expects the fewest events or non-events. `table` is its place in empty_cells.
struct SmallestCell {
  Index table = -1;
  Cell cell{0, kInfinity, kInfinity};
};

inline SmallestCell smallest_cell(const std::vector<Cells>& tables) {
  SmallestCell best;
  for (std::size_t t = 0; t < tables.size(); ++t) {
    if (!tables[t].discrete()) continue;
    for (const Cell& cell : tables[t].cells) {
      if (std::min(cell.events, cell.non_events) <
          (1 - 1e-9) * std::min(best.cell.events, best.cell.non_events)) {
        best = {static_cast<Index>(t), cell};
      }
    }
  }
  return best;
}

}  // namespace bartlett::detail
