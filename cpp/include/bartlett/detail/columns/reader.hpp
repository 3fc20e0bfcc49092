// Reads selected columns of X, whether they are stored densely or in sparse panels.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/columns/storage.hpp"
#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

// Adds the memory of a column's rows [begin, end) to the ranges to prefetch. A column whose stride
// exceeds `max_stride` is skipped, since most of that memory would not be read.
inline void add_span(std::vector<Span>& spans, const DenseColumn& column, Index begin, Index end,
                     Index max_stride) {
  if (column.data == nullptr || column.stride < 1 || column.stride > max_stride) return;
  spans.push_back({reinterpret_cast<const char*>(column.data + (begin * column.stride)),
                   reinterpret_cast<const char*>(column.data + (end * column.stride))});
}

// Views a vector as a kernel's column. An empty vector becomes a column of zeros.
inline DenseColumn dense(const VectorView& vector) {
  return {vector.empty() ? nullptr : vector.data(), vector.stride()};
}

// A view of the chosen columns of X, renumbered from 0 in the order given. X must outlive it.
class ColumnReader {
 public:
  ColumnReader() = default;
  ColumnReader(const MatrixView& x, const Columns& columns) { choose(x, columns); }

  void choose(const MatrixView& x, const Columns& columns) {
    x_ = &x;
    columns_.clear();
    dense_.clear();
    panels_.clear();
    if (!x.panels().empty()) chosen_ = columns;
    for (const Index j : columns) {
      if (const Index found = panel_of(j, x.panels()); found >= 0) {
        const SparsePanel& panel = x.panels()[found];
        find_or_add(panel).positions[j - panel.first + 1] = size();
        columns_.push_back({nullptr, 0});
      } else {
        dense_.push_back(size());
        columns_.push_back(dense(x.col(j)));
      }
    }
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(columns_.size()); }

  [[nodiscard]] double value(Index row, Index j) const {
    if (columns_[j].data != nullptr) return columns_[j].data[row * columns_[j].stride];
    const SparsePanel& panel = x_->panels()[panel_of(chosen_[j], x_->panels())];
    for (Index e = panel.start(row); e < panel.start(row + 1); ++e) {
      if (panel.first + panel.codes[e] == chosen_[j]) return panel.value(e);
    }
    return 0;
  }

  // Calls use(row, j, value) for each non-zero entry in rows [begin, end). Within each column, the
  // entries are visited in row order.
  template <class Use>
  void for_entries(Index begin, Index end, const Use& use) const {
    for (const Index j : dense_) {
      const DenseColumn column = columns_[j];
      for (Index i = begin; i < end; ++i) {
        if (const double value = column.data[i * column.stride]; value != 0) use(i, j, value);
      }
    }
    for_sparse_entries(begin, end, use);
  }

  void read_row(Index row, double* out) const {
    if (!panels_.empty()) std::fill_n(out, size(), 0);
    for (const Index j : dense_) out[j] = columns_[j].data[row * columns_[j].stride];
    for_sparse_entries(row, row + 1, [&](Index /*i*/, Index j, double value) { out[j] = value; });
  }

  // Writes row `row` minus row `other` to `out`.
  void read_difference(Index row, Index other, double* out) const {
    read_row(row, out);
    for (const Index j : dense_) out[j] -= columns_[j].data[other * columns_[j].stride];
    for_sparse_entries(other, other + 1,
                       [&](Index /*i*/, Index j, double value) { out[j] -= value; });
  }

  // Copies `rows` rows, starting at `begin`, into a dense block for the kernels.
  void read_block(const Kernels& kernels, Index begin, Index rows, double* block) const {
    kernels.pack(columns_.data(), size(), begin, rows, block);
    for (const ChosenPanel& chosen : panels_) {
      const SparsePanel& panel = *chosen.panel;
      for (Index i = 0; i < rows; ++i) {
        for (Index e = panel.start(begin + i); e < panel.start(begin + i + 1); ++e) {
          // An entry of a column that was not chosen is written to the unused space after the
          // block's first column. This avoids a branch that the processor would often mispredict.
          const Index j = chosen.positions[panel.codes[e] + 1];
          const std::size_t unwanted = -static_cast<std::size_t>(j < 0);
          const auto place = static_cast<std::size_t>((j * kStride) + i);
          block[(place & ~unwanted) | (std::size_t{kBlockRows} & unwanted)] = panel.value(e);
        }
      }
    }
  }

  // Adds the memory of the dense columns' rows [begin, end) to the ranges to prefetch.
  void add_spans(std::vector<Span>& spans, Index begin, Index end) const {
    // The columns of a row-major matrix share one range of memory, so only the first is added.
    Index shared_stride = 1;
    for (const DenseColumn& column : columns_) {
      if (column.stride == 1 || column.stride != shared_stride) {
        add_span(spans, column, begin, end, 2 * size());
      }
      if (column.stride != 1) shared_stride = column.stride;
    }
  }

 private:
  // A sparse panel that contains at least one chosen column.
  struct ChosenPanel {
    const SparsePanel* panel;
    Positions positions;  // entry code + 1 is that column's position, or −1 if it is not chosen
  };

  ChosenPanel& find_or_add(const SparsePanel& panel) {
    for (ChosenPanel& chosen : panels_) {
      if (chosen.panel == &panel) return chosen;
    }
    panels_.push_back({&panel, Positions(static_cast<std::size_t>(panel.cols + 1), -1)});
    return panels_.back();
  }

  template <class Use>
  void for_sparse_entries(Index begin, Index end, const Use& use) const {
    for (const ChosenPanel& chosen : panels_) {
      const SparsePanel& panel = *chosen.panel;
      for (Index i = begin; i < end; ++i) {
        for (Index e = panel.start(i); e < panel.start(i + 1); ++e) {
          const Index j = chosen.positions[panel.codes[e] + 1];
          if (j >= 0 && panel.value(e) != 0) use(i, j, panel.value(e));
        }
      }
    }
  }

  const MatrixView* x_ = nullptr;
  Columns chosen_;                    // kept only if X has panels
  std::vector<DenseColumn> columns_;  // `data` is null for a column in a panel
  Positions dense_;                   // the positions of the columns that are not in a panel
  std::vector<ChosenPanel> panels_;
};

// Throws if `size`, the largest absolute value in a column, is so large or so small that sums of
// squares could overflow or underflow.
inline void check_size(double size, Index row, Index column) {
  if (size > 1e140 || (size > 0 && size < 1e-140)) {
    throw DataError(message("values of size ", size, " cannot be squared; rescale the column"), row,
                    column);
  }
}

// Throws for the first column of X that has a non-finite value or fails `check_size`. squares[j] is
// a sum of squares, or a squared sum, that the caller has computed from column summed[j]. To save a
// pass over the data, a column is searched only if that number is extreme or NaN.
inline void check_columns(const MatrixView& x, const Columns& summed, const VectorXd& squares) {
  Columns columns;
  for (Index j = 0; j < count(summed); ++j) {
    if (squares[j] >= 1e-280 && squares[j] <= 1e280) continue;
    const Index found = panel_of(summed[j], x.panels());
    if (found < 0 || x.panels()[found].kind != Panel::Kind::indicator) columns.push_back(summed[j]);
  }
  if (columns.empty()) return;
  std::sort(columns.begin(), columns.end());
  std::vector<std::pair<double, Index>> largest(columns.size());  // absolute value and row
  ColumnReader(x, columns).for_entries(0, x.rows(), [&](Index i, Index j, double value) {
    const double size = largest[j].first;
    if (std::isfinite(size) && (std::isnan(value) || std::abs(value) > size))
      largest[j] = {std::abs(value), i};
  });
  for (Index j = 0; j < count(columns); ++j) {
    const auto [size, row] = largest[j];
    if (!std::isfinite(size)) {
      throw DataError(
          message("X must be finite, but holds ", std::isnan(size) ? "NaN" : "an infinite value"),
          row, columns[j]);
    }
    check_size(size, row, columns[j]);
  }
}

}  // namespace bartlett::detail
