// The only code that knows how X is stored. Models read it by block, by row or by value.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "bartlett/data.hpp"
#include "bartlett/detail/columns/basis.hpp"
#include "bartlett/detail/kernels/interface.hpp"

namespace bartlett::detail {

// The memory of rows [begin, end), if it is compact enough to be worth fetching ahead.
inline void add_span(std::vector<Span>& spans, const DenseColumn& column, Index begin, Index end,
                     Index widest_stride) {
  if (column.data == nullptr || column.stride < 1 || column.stride > widest_stride) return;
  spans.push_back({reinterpret_cast<const char*>(column.data + (begin * column.stride)),
                   reinterpret_cast<const char*>(column.data + (end * column.stride))});
}

inline DenseColumn dense(const VectorView& vector) {
  return {vector.empty() ? nullptr : vector.data(), vector.stride()};
}

// Some columns of X, numbered from 0 in the order chosen.
class ColumnReader {
 public:
  ColumnReader() = default;
  ColumnReader(const MatrixView& x, const Columns& columns) { choose(x, columns); }

  void choose(const MatrixView& x, const Columns& columns) {
    columns_.clear();
    for (const Index j : columns) columns_.push_back(dense(x.col(j)));
  }

  [[nodiscard]] Index size() const { return static_cast<Index>(columns_.size()); }

  [[nodiscard]] double value(Index row, Index j) const {
    return columns_[j].data[row * columns_[j].stride];
  }

  void read_row(Index row, double* out) const {
    for (Index j = 0; j < size(); ++j) out[j] = value(row, j);
  }

  // Row `row` less row `other`.
  void read_difference(Index row, Index other, double* out) const {
    for (const DenseColumn& column : columns_)
      *out++ = column.data[row * column.stride] - column.data[other * column.stride];
  }

  void read_block(const Kernels& kernels, Index begin, Index rows, double* block) const {
    kernels.pack(columns_.data(), size(), begin, rows, block);
  }

  void add_spans(std::vector<Span>& spans, Index begin, Index end) const {
    Index shared_stride = 1;  // row-major columns share their memory, so one stands for all
    for (const DenseColumn& column : columns_) {
      if (column.stride == 1 || column.stride != shared_stride) {
        add_span(spans, column, begin, end, 2 * size());
      }
      if (column.stride != 1) shared_stride = column.stride;
    }
  }

 private:
  std::vector<DenseColumn> columns_;
};

// Where a sum over a column has such a square, there is no need to search the column.
inline bool is_moderate(double square) { return square >= 1e-280 && square <= 1e280; }

// Throws at the first value that cannot be squared and summed.
inline void check_column(const MatrixView& x, Index j) {
  const VectorView& column = x.col(j);
  Index largest = 0;
  for (Index i = 0; i < x.rows(); ++i) {
    if (!std::isfinite(column[i])) {
      throw DataError(message("X must be finite, but holds ",
                              std::isnan(column[i]) ? "NaN" : "an infinite value"),
                      i, j);
    }
    if (std::abs(column[i]) > std::abs(column[largest])) largest = i;
  }
  const double size = x.rows() > 0 ? std::abs(column[largest]) : 0;
  if (size > 1e140 || (size > 0 && size < 1e-140)) {
    throw DataError(message("values of size ", size, " cannot be squared; rescale the column"),
                    largest, j);
  }
}

// The given rows of X in a matrix of their own.
inline MatrixView copy_rows(const MatrixView& x, const Positions& rows) {
  MatrixXd copy(count(rows), x.cols());
  for (Index j = 0; j < x.cols(); ++j) {
    const VectorView& column = x.col(j);
    for (Index i = 0; i < copy.rows(); ++i) copy(i, j) = column[rows[i]];
  }
  return {std::move(copy)};
}

inline VectorView copy_rows(const VectorView& vector, const Positions& rows) {
  if (vector.empty()) return {};
  std::vector<double> copy;
  copy.reserve(rows.size());
  for (const Index i : rows) copy.push_back(vector[i]);
  return {std::move(copy)};
}

}  // namespace bartlett::detail
