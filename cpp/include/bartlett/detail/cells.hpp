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
// the whole sample; and each column's rows that are not zero.
inline std::vector<Cells> empty_cells(Index tested) {
  const auto k = static_cast<std::size_t>(tested);
  std::vector<Cells> tables(k, Cells{2, {}});
  tables.push_back({k + 1, {}});
  tables.resize((2 * k) + 2, Cells{1, {}});
  return tables;
}

inline std::size_t tested_columns(const std::vector<Cells>& tables) {
  return (tables.size() / 2) - 1;
}

// `columns` are the tested ones, and the counts are those of their rows from `begin`.
inline void count_cells(std::vector<Cells>& tables, const VectorView* columns, Index begin,
                        Index rows, const double* events, const double* non_events) {
  const std::size_t tested = tested_columns(tables);
  const auto has_weight = [](const Cell& cell) {
    return cell.events > 0 || (cell.non_events > 0 && cell.non_events < kInfinity);
  };
  const auto by_key = [&](Cells& table, const auto& key) {
    for (Index i = 0; i < rows && table.discrete(); ++i) {
      const Cell row{key(begin + i), events[i], non_events[i]};
      if (has_weight(row)) table.add(row);
    }
  };
  const auto where = [&](Cells& table, const auto& chosen) {
    Cell total{0, 0, 0};
    for (Index i = 0; i < rows; ++i) {
      total.events += chosen(begin + i) ? events[i] : 0;
      total.non_events += chosen(begin + i) ? non_events[i] : 0;
    }
    if (has_weight(total)) table.add(total);
  };
  for (std::size_t j = 0; j < tested; ++j) {
    by_key(tables[j], [&](Index i) { return columns[j][i]; });
    where(tables[tested + 2 + j], [&](Index i) { return columns[j][i] != 0; });
  }
  by_key(tables[tested], [&](Index i) {
    double key = 0;
    for (std::size_t j = 0; j < tested; ++j) key += columns[j][i] / (kPi + static_cast<double>(j));
    return key;
  });
  where(tables[tested + 1], [](Index /*row*/) { return true; });
}

// Whether the tested columns code one factor.
inline bool is_factor(const std::vector<Cells>& tables) {
  return tables[tested_columns(tables)].discrete();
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
