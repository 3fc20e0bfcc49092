// Bad input throws std::invalid_argument or DataError, a failed fit throws ConvergenceError, and
// too much work throws WorkLimitError.
#pragma once

#include <sstream>
#include <stdexcept>
#include <string>

#include "bartlett/options.hpp"

namespace bartlett {

/// A value that the model cannot use. `column` is -1 unless the value is in X.
class DataError : public std::invalid_argument {
 public:
  DataError(const std::string& what, Index at_row, Index at_column = -1)
      : std::invalid_argument(what + " (row " + std::to_string(at_row) +
                              (at_column < 0 ? "" : ", column " + std::to_string(at_column)) + ")"),
        row(at_row),
        column(at_column),
        reason(what) {}

  Index row;
  Index column;
  std::string reason;  ///< `what()` without the place
};

class ConvergenceError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The computation would pass a stated limit.
class WorkLimitError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

namespace detail {

// Each value is valid, but together they leave nothing to fit.
class Unfittable : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

// A binomial response without trials that is neither 0 nor 1.
class NotBinary : public DataError {
 public:
  using DataError::DataError;
};

// For the exact test, a value that is neither an integer nor a short decimal.
class OffGrid : public DataError {
 public:
  using DataError::DataError;
};

template <class... Parts>
std::string message(const Parts&... parts) {
  std::ostringstream text;
  text.precision(12);
  (text << ... << parts);
  return text.str();
}

}  // namespace detail
}  // namespace bartlett
