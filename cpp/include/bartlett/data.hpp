// Views of the caller's arrays. Nothing is copied, so the arrays must outlive the views. A view
// that is given a temporary vector or matrix keeps it alive.
#pragma once

#include <Eigen/Core>
#include <cstdint>
#include <memory>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

#include "bartlett/errors.hpp"

namespace bartlett {

enum class Layout { row_major, column_major };

namespace detail {

template <class Derived>
std::true_type owns_its_values(const Eigen::PlainObjectBase<Derived>*);
std::false_type owns_its_values(...);

template <class T>
inline constexpr bool kIsEigenStorage =
    !std::is_reference_v<T> &&
    decltype(owns_its_values(std::declval<std::remove_reference_t<T>*>()))::value;

// T is deduced from T&&, so it is a reference type unless the argument is a temporary.
template <class T, class Plain = std::remove_const_t<T>>
using IfTemporary =
    std::enable_if_t<kIsEigenStorage<Plain> || std::is_same_v<Plain, std::vector<double>>, Plain>;

// Neighbouring columns that are mostly zero.
struct Panel {
  // A row has at most one entry, which is 1 or has a value of its own; or it has any number.
  enum class Kind { indicator, scaled, compressed };

  Index first = 0;
  Index cols = 0;
  Kind kind = Kind::indicator;
};

struct SparsePanel : Panel {
  const std::int32_t* codes = nullptr;   // each entry's column, ascending in a row; −1 for none
  const double* values = nullptr;        // null for indicators
  const std::int64_t* starts = nullptr;  // of each row's entries, if compressed
  std::shared_ptr<const void> owner;

  [[nodiscard]] Index start(Index row) const { return starts == nullptr ? row : starts[row]; }
  [[nodiscard]] double value(Index entry) const { return values == nullptr ? 1 : values[entry]; }
};

}  // namespace detail

/// Evenly spaced doubles. A default-constructed view means "not given".
class VectorView {
 public:
  VectorView() = default;
  VectorView(const double* data, Index size, Index stride = 1)
      : data_(data), size_(size), stride_(stride) {}
  template <class Derived>
  VectorView(const Eigen::DenseBase<Derived>& vector)
      : VectorView(vector.derived().data(), vector.size(), vector.derived().innerStride()) {
    static_assert(Derived::IsVectorAtCompileTime, "expected a vector");
  }
  VectorView(const std::vector<double>& vector)
      : VectorView(vector.data(), static_cast<Index>(vector.size())) {}
  template <class T, class Plain = detail::IfTemporary<T>>
  VectorView(T&& temporary) {
    const auto kept = std::make_shared<const Plain>(std::forward<T>(temporary));
    *this = VectorView(*kept);
    owner_ = kept;
  }

  [[nodiscard]] const double* data() const { return data_; }
  [[nodiscard]] Index size() const { return size_; }
  [[nodiscard]] Index stride() const { return stride_; }
  [[nodiscard]] bool empty() const { return size_ == 0; }
  double operator[](Index i) const { return data_[i * stride_]; }

 private:
  friend class MatrixView;

  const double* data_ = nullptr;
  Index size_ = 0;
  Index stride_ = 1;
  std::shared_ptr<const void> owner_;
};

/// An n × p matrix as p columns, each of which may live anywhere.
class MatrixView {
 public:
  explicit MatrixView(Index rows = 0) : rows_(rows) {}
  MatrixView(const double* data, Index rows, Index cols, Layout layout) : rows_(rows) {
    if (rows < 0 || cols < 0 || (data == nullptr && rows * cols > 0)) {
      throw std::invalid_argument(
          detail::message("the pointer does not describe a ", rows, " x ", cols, " matrix"));
    }
    const bool by_row = layout == Layout::row_major;
    for (Index j = 0; j < cols; ++j) {
      append({data + (by_row ? j : j * rows), rows, by_row ? cols : 1});
    }
  }
  template <class Derived>
  MatrixView(const Eigen::DenseBase<Derived>& matrix) : rows_(matrix.rows()) {
    const Derived& m = matrix.derived();
    for (Index j = 0; j < m.cols(); ++j) {
      append({m.data() + (j * m.colStride()), rows_, m.rowStride()});
    }
  }

  template <class T, class Plain = detail::IfTemporary<T>,
            class = std::enable_if_t<detail::kIsEigenStorage<Plain>>>
  MatrixView(T&& temporary) : rows_(0) {
    const auto kept = std::make_shared<const Plain>(std::forward<T>(temporary));
    *this = MatrixView(*kept);
    for (VectorView& column : columns_) column.owner_ = kept;
  }

  void append(VectorView column) {
    if (column.size() != rows_) {
      throw std::invalid_argument(
          detail::message("a column has ", column.size(), " rows, but X has ", rows_));
    }
    columns_.push_back(std::move(column));
  }
  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return static_cast<Index>(columns_.size()); }
  [[nodiscard]] const VectorView& col(Index j) const {
    return columns_.at(static_cast<std::size_t>(j));
  }

  /// Private. `col` is empty for the columns of a panel.
  void append_panel(detail::SparsePanel panel) {
    panel.first = cols();
    columns_.resize(static_cast<std::size_t>(panel.first + panel.cols));
    panels_.push_back(std::move(panel));
  }
  [[nodiscard]] const std::vector<detail::SparsePanel>& panels() const { return panels_; }

 private:
  Index rows_;
  std::vector<VectorView> columns_;
  std::vector<detail::SparsePanel> panels_;
};

namespace detail {

// Which rows are independent, for sandwich errors.
struct SamplingUnits {
  VectorView cluster;        // each row's number, from 0; empty if the rows are independent
  VectorView cluster_sizes;  // each cluster's rows, in the whole data set
  VectorView copies;         // the frequency weights, which sampling weights may have multiplied
};

}  // namespace detail

/// The rows of a model. With `trials`, y counts successes. `weights` are frequency weights.
struct Data {
  Data(MatrixView design, VectorView response) : x(std::move(design)), y(std::move(response)) {}

  MatrixView x;
  VectorView y;
  VectorView trials;
  VectorView weights;
  VectorView offset;
  /// Private.
  detail::SamplingUnits units;
};

namespace detail {

inline double value_or(const VectorView& vector, Index i, double absent) {
  return vector.empty() ? absent : vector[i];
}

inline void check_length(const char* name, const VectorView& vector, Index rows, bool required) {
  if (vector.size() != rows && (required || !vector.empty())) {
    throw std::invalid_argument(
        message("the length of ", name, " is ", vector.size(), ", but X has ", rows, " rows"));
  }
}

}  // namespace detail
}  // namespace bartlett
