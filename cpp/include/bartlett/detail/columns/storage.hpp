// Decides which columns of X are treated as sparse and which factor is absorbed, and orders the
// columns of a basis to suit.
//
// To absorb a factor is to store its levels' block of the information as a diagonal matrix (see
// numeric/arrow.hpp). The factor with the most levels is absorbed, if it has enough of them. See
// "Factors" in docs/methods.md.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/columns/basis.hpp"

namespace bartlett::detail {

// The index of the panel that contains a column, or −1 if the column is dense.
template <class Panels>
Index panel_of(Index column, const Panels& panels) {
  const auto after = std::partition_point(
      panels.begin(), panels.end(), [&](const Panel& panel) { return panel.first <= column; });
  const Index found = after - panels.begin() - 1;
  return found >= 0 && column < panels[found].first + panels[found].cols ? found : -1;
}

// The sparse panels of X, and how the fit treats each of them.
class ColumnStorage {
 public:
  // A panel is treated as sparse only if it has kMinPanelColumns columns, and such panels have
  // kMinSparseColumns in total. Below these sizes, expanding them into dense blocks is faster.
  static constexpr Index kMinPanelColumns = 4;
  static constexpr Index kMinSparseColumns = 12;
  static constexpr Index kMinAbsorbedLevels = 40;
  // If a test involves at most this many absorbed levels, they are treated as dense columns.
  static constexpr Index kMaxDenseTestedLevels = 16;

  ColumnStorage() = default;
  ColumnStorage(std::vector<Panel> all, const Tuning& tuning)
      : panels(std::move(all)), forced_(tuning.always_sparse) {
    Index sparse = 0;
    Index most_levels = forced_ ? 1 : kMinAbsorbedLevels - 1;
    for (const Panel& panel : panels) {
      sparse += panel.cols >= kMinPanelColumns ? panel.cols : 0;
      if (panel.kind == Panel::Kind::indicator && panel.cols > most_levels) {
        most_levels = panel.cols;
        absorbed_ = panel;
      }
    }
    any_sparse_ = forced_ ? !panels.empty() : sparse >= kMinSparseColumns;
  }

  [[nodiscard]] bool any_sparse() const { return any_sparse_; }
  // Whether `Tuning::always_sparse` overrides the limits above.
  [[nodiscard]] bool forced() const { return forced_; }
  // Whether a column of X is a level of the absorbed factor.
  [[nodiscard]] bool is_level(Index column) const {
    return column >= absorbed_.first && column < absorbed_.first + absorbed_.cols;
  }

  // Whether a working column is sparse, which needs it to be sparse in X and only rescaled by the
  // transform. `other` is its index among the columns that are not absorbed levels.
  [[nodiscard]] bool is_sparse(const Basis& basis, Index other) const {
    return is_sparse(basis.columns[basis.levels.position(other)]) &&
           (!basis.transformed() || basis.transform.is_diagonal_column(other));
  }

  // `is_sparse` for each column of the basis that is not an absorbed level.
  [[nodiscard]] std::vector<bool> sparse_among(const Basis& basis) const {
    std::vector<bool> sparse(static_cast<std::size_t>(basis.others()));
    for (Index k = 0; k < basis.others() && any_sparse_; ++k) sparse[k] = is_sparse(basis, k);
    return sparse;
  }

  // Orders the columns as absorbed levels, sparse columns, dense columns, and finally the last
  // `held` columns, which are the tested ones. Dense columns follow sparse ones so that an upper
  // triangular transform can orthogonalise them and leave the sparse columns sparse.
  //
  // If too many levels are tested to treat them as dense, all the levels must be adjacent. The
  // order is then sparse columns, dense columns, untested levels, tested levels, other tested
  // columns.
  [[nodiscard]] Basis arranged(Columns columns, Index held = 0) const {
    if (!any_sparse_) return {std::move(columns), {}, held};
    const auto level = [&](Index j) { return is_level(j); };
    const auto untested_end = columns.end() - held;
    const Index tested_levels = std::count_if(untested_end, columns.end(), level);
    const bool tested_as_dense = tested_levels <= (forced_ ? 1 : kMaxDenseTestedLevels);
    const auto sort_key = [&](Index j) {
      if (is_level(j)) return std::pair(tested_as_dense ? 0 : 3, j);
      return std::pair(is_sparse(j) ? 1 : 2, j);
    };
    std::sort(columns.begin(), untested_end,
              [&](Index a, Index b) { return sort_key(a) < sort_key(b); });
    const Index untested_levels = std::count_if(columns.begin(), untested_end, level);
    Levels levels{0, untested_levels};
    if (!tested_as_dense) {
      Columns others;
      std::remove_copy_if(untested_end, columns.end(), std::back_inserter(others), level);
      std::copy(others.begin(), others.end(),
                std::remove_if(untested_end, columns.end(), std::not_fn(level)));
      levels = {count(columns) - held - untested_levels, untested_levels + tested_levels};
    }
    return {std::move(columns), levels, held};
  }

  std::vector<Panel> panels;

 private:
  [[nodiscard]] bool is_sparse(Index column) const {
    const Index found = any_sparse_ && !is_level(column) ? panel_of(column, panels) : -1;
    return found >= 0 && (forced_ || panels[found].cols >= kMinPanelColumns);
  }

  Panel absorbed_;
  bool forced_ = false;
  bool any_sparse_ = false;
};

}  // namespace bartlett::detail
