// Builds matrices that own their values, such as a copy of selected rows of X.
#pragma once

#include <algorithm>
#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "bartlett/detail/columns/reader.hpp"

namespace bartlett::detail {

// Builds a rows × cols matrix entry by entry. The columns in `panels` are stored sparsely, and
// entries that are never set are zero.
class MatrixWriter {
 public:
  MatrixWriter(Index rows, Index cols, std::vector<Panel> panels)
      : rows_(rows), panels_(std::move(panels)), dense_(static_cast<std::size_t>(cols)) {
    const auto n = static_cast<std::size_t>(rows);
    for (const Panel& panel : panels_) {
      Entries& entries = *entries_.emplace_back(std::make_shared<Entries>());
      if (panel.kind == Panel::Kind::compressed) {
        entries.starts.resize(n + 1);
      } else {
        entries.codes.resize(n, -1);
        if (panel.kind == Panel::Kind::scaled) entries.values.resize(n);
      }
    }
  }

  // The values of a column that is in no panel.
  double* dense_column(Index column) {
    dense_[column].resize(static_cast<std::size_t>(rows_));
    return dense_[column].data();
  }

  // Within a panel, entries must be set in order of row, and within a row in order of column.
  void set(Index row, Index column, double value) {
    const Index found = panel_of(column, panels_);
    if (found < 0) {
      dense_column(column)[row] = value;
      return;
    }
    Entries& entries = *entries_[found];
    const auto code = static_cast<std::int32_t>(column - panels_[found].first);
    if (panels_[found].kind == Panel::Kind::compressed) {
      entries.starts[row + 1] += 1;
      entries.codes.push_back(code);
      entries.values.push_back(value);
    } else {
      entries.codes[row] = code;
      if (!entries.values.empty()) entries.values[row] = value;
    }
  }

  MatrixView finish() && {
    static constexpr double kZero = 0;
    MatrixView x(rows_);
    while (x.cols() < static_cast<Index>(dense_.size())) {
      const Index found = panel_of(x.cols(), panels_);
      if (found < 0) {
        std::vector<double>& column = dense_[x.cols()];
        x.append(column.empty() ? VectorView(&kZero, rows_, 0) : VectorView(std::move(column)));
        continue;
      }
      Entries& entries = *entries_[found];
      for (std::size_t i = 1; i < entries.starts.size(); ++i)
        entries.starts[i] += entries.starts[i - 1];
      x.append_panel({panels_[found], entries.codes.data(),
                      entries.values.empty() ? nullptr : entries.values.data(),
                      entries.starts.empty() ? nullptr : entries.starts.data(), entries_[found]});
    }
    return x;
  }

 private:
  // The arrays to which a `SparsePanel` points.
  struct Entries {
    std::vector<std::int32_t> codes;
    std::vector<double> values;
    std::vector<std::int64_t> starts;
  };

  Index rows_;
  std::vector<Panel> panels_;
  std::vector<std::vector<double>> dense_;
  std::vector<std::shared_ptr<Entries>> entries_;
};

// The position and kind of each sparse panel of X, without its entries.
inline std::vector<Panel> panels_of(const MatrixView& x) {
  return {x.panels().begin(), x.panels().end()};
}

// Copies the given rows of X into a new matrix with the same sparse panels.
inline MatrixView copy_rows(const MatrixView& x, const Positions& rows) {
  Columns in_panels;
  Columns others;
  for (Index j = 0; j < x.cols(); ++j)
    (panel_of(j, x.panels()) < 0 ? others : in_panels).push_back(j);
  const ColumnReader sparse(x, in_panels);
  MatrixWriter copy(count(rows), x.cols(), panels_of(x));
  // A block at a time, so that the rows of a row-major X stay in cache.
  for (Index begin = 0; begin < count(rows); begin += kBlockRows) {
    const Index end = std::min<Index>(begin + kBlockRows, count(rows));
    for (const Index j : others) {
      const DenseColumn from = dense(x.col(j));
      double* to = copy.dense_column(j);
      for (Index i = begin; i < end; ++i) to[i] = from.data[rows[i] * from.stride];
    }
    for (Index i = begin; i < end && !in_panels.empty(); ++i) {
      sparse.for_entries(rows[i], rows[i] + 1, [&](Index /*row*/, Index j, double value) {
        copy.set(i, in_panels[j], value);
      });
    }
  }
  return std::move(copy).finish();
}

inline VectorView copy_rows(const VectorView& vector, const Positions& rows) {
  if (vector.empty()) return {};
  std::vector<double> copy;
  copy.reserve(rows.size());
  for (const Index i : rows) copy.push_back(vector[i]);
  return {std::move(copy)};
}

inline Data copy_rows(const Data& data, const Positions& rows) {
  Data copy(copy_rows(data.x, rows), copy_rows(data.y, rows));
  copy.trials = copy_rows(data.trials, rows);
  copy.weights = copy_rows(data.weights, rows);
  copy.offset = copy_rows(data.offset, rows);
  copy.units = {copy_rows(data.units.cluster, rows), data.units.cluster_sizes,
                copy_rows(data.units.copies, rows)};
  return copy;
}

}  // namespace bartlett::detail
