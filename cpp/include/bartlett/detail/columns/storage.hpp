// Which columns of X are worth keeping sparse, and the order that makes the most of them.
#pragma once

#include <algorithm>
#include <functional>
#include <iterator>
#include <utility>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/columns/basis.hpp"

namespace bartlett::detail {

// The panel that holds a column, or −1.
template <class Panels>
Index panel_of(Index column, const Panels& panels) {
  const auto after = std::partition_point(
      panels.begin(), panels.end(), [&](const Panel& panel) { return panel.first <= column; });
  const Index found = after - panels.begin() - 1;
  return found >= 0 && column < panels[found].first + panels[found].cols ? found : -1;
}

class Storage {
 public:
  // Narrower panels, and fewer such columns in all, are quicker to expand a block at a time.
  static constexpr Index kNarrowestSparse = 4;
  static constexpr Index kFewestSparse = 12;
  static constexpr Index kFewestAbsorbed = 40;
  // A test of so few of the absorbed levels takes them as ordinary columns.
  static constexpr Index kMostReleased = 16;

  Storage() = default;
  Storage(std::vector<Panel> all, const Tuning& tuning)
      : panels(std::move(all)), forced_(tuning.always_sparse) {
    Index sparse = 0;
    Index most = forced_ ? 1 : kFewestAbsorbed - 1;
    for (const Panel& panel : panels) {
      sparse += panel.cols >= kNarrowestSparse ? panel.cols : 0;
      if (panel.kind == Panel::Kind::indicator && panel.cols > most) {
        most = panel.cols;
        absorbed_ = panel;
      }
    }
    any_sparse_ = forced_ ? !panels.empty() : sparse >= kFewestSparse;
  }

  [[nodiscard]] bool any_sparse() const { return any_sparse_; }
  [[nodiscard]] bool forced() const { return forced_; }
  [[nodiscard]] bool is_level(Index column) const {
    return column >= absorbed_.first && column < absorbed_.first + absorbed_.cols;
  }

  // Whether one of a basis's other columns is sparse in X, and is left so by the transform.
  [[nodiscard]] bool is_sparse(const Basis& basis, Index other) const {
    return is_sparse(basis.columns[basis.levels.position(other)]) &&
           (!basis.transformed() || basis.transform.only_scales(other));
  }

  [[nodiscard]] std::vector<bool> sparse_among(const Basis& basis) const {
    std::vector<bool> sparse(static_cast<std::size_t>(basis.others()));
    for (Index k = 0; k < basis.others() && any_sparse_; ++k) sparse[k] = is_sparse(basis, k);
    return sparse;
  }

  // The last `held` columns stay last. Dense columns follow the sparse ones, so that a transform
  // which conditions them fills nothing in.
  [[nodiscard]] Basis arranged(Columns columns, Index held = 0) const {
    if (!any_sparse_) return {std::move(columns), {}, held};
    const auto level = [&](Index j) { return is_level(j); };
    const auto free_end = columns.end() - held;
    const Index held_levels = std::count_if(free_end, columns.end(), level);
    const bool released = held_levels <= (forced_ ? 1 : kMostReleased);
    const auto place = [&](Index j) {
      if (is_level(j)) return std::pair(released ? 0 : 3, j);
      return std::pair(is_sparse(j) ? 1 : 2, j);
    };
    std::sort(columns.begin(), free_end, [&](Index a, Index b) { return place(a) < place(b); });
    const Index free_levels = std::count_if(columns.begin(), free_end, level);
    Levels levels{0, free_levels};
    if (!released) {
      Columns others;
      std::remove_copy_if(free_end, columns.end(), std::back_inserter(others), level);
      std::copy(others.begin(), others.end(),
                std::remove_if(free_end, columns.end(), std::not_fn(level)));
      levels = {count(columns) - held - free_levels, free_levels + held_levels};
    }
    return {std::move(columns), levels, held};
  }

  std::vector<Panel> panels;

 private:
  [[nodiscard]] bool is_sparse(Index column) const {
    const Index found = any_sparse_ && !is_level(column) ? panel_of(column, panels) : -1;
    return found >= 0 && (forced_ || panels[found].cols >= kNarrowestSparse);
  }

  Panel absorbed_;
  bool forced_ = false;
  bool any_sparse_ = false;
};

}  // namespace bartlett::detail
