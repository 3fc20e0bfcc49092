// Views of the columns that a scan tests, in whatever numeric type they are stored.
#pragma once

#include <stdexcept>
#include <type_traits>
#include <vector>

#include "bartlett/errors.hpp"
#include "bartlett/options.hpp"

namespace bartlett {

namespace detail {

// Evenly spaced numbers of a type that only `convert` knows.
class AnyNumbers {
 public:
  AnyNumbers() = default;
  template <class T>
  AnyNumbers(const T* data, Index stride) : data_(data), stride_(stride), convert_(convert<T>) {
    static_assert(std::is_arithmetic_v<T>, "expected numbers");
  }

  void read(Index begin, Index count, double* out) const { convert_(*this, begin, count, out); }

 private:
  template <class T>
  static void convert(const AnyNumbers& self, Index begin, Index count, double* out) {
    const Index stride = self.stride_;
    const T* from = static_cast<const T*>(self.data_);
    for (Index i = 0; i < count; ++i) out[i] = static_cast<double>(from[(begin + i) * stride]);
  }

  const void* data_ = nullptr;
  Index stride_ = 1;
  void (*convert_)(const AnyNumbers&, Index, Index, double*) = nullptr;
};

struct StoredExposure {
  AnyNumbers values;
  Index count = 0;
  bool sparse = false;
  AnyNumbers rows{};
};

}  // namespace detail

/// Nothing is copied, so the arrays must outlive it. NaN is a missing value.
class Exposures {
 public:
  /// Each exposure has a value for every row of the model's data.
  explicit Exposures(Index rows) : rows_(rows) {}

  template <class T>
  void append(const T* values, Index stride = 1) {
    check(values != nullptr || rows_ == 0);
    stored_.push_back({{values, stride}, rows_});
  }

  /// Zero but in `count` rows, which are numbered from 0. The values of a repeated row add up.
  template <class T, class Row>
  void append_sparse(const T* values, const Row* rows, Index count) {
    static_assert(std::is_integral_v<Row>, "rows are numbered by integers");
    check(count == 0 || (count > 0 && values != nullptr && rows != nullptr));
    stored_.push_back({{values, 1}, count, true, {rows, 1}});
  }

  [[nodiscard]] Index rows() const { return rows_; }
  [[nodiscard]] Index cols() const { return static_cast<Index>(stored_.size()); }

  /// Private.
  [[nodiscard]] const detail::StoredExposure& stored(Index j) const { return stored_[j]; }

 private:
  void check(bool sound) const {
    if (!sound)
      throw std::invalid_argument(
          detail::message("the pointers do not describe exposure ", cols()));
  }

  Index rows_;
  std::vector<detail::StoredExposure> stored_;
};

}  // namespace bartlett
