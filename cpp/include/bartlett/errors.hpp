// Bad input throws std::invalid_argument or DataError, a failed fit throws ConvergenceError, and
// too much work throws WorkLimitError.
#pragma once

#include <array>
#include <charconv>
#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>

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

// As %g would give it, in any locale. A stream would take a tenth of a scan's time.
inline std::string rounded(double value, int digits = 2) {
#ifdef __cpp_lib_to_chars
  std::array<char, 32> text{};
  return {text.data(), std::to_chars(text.data(), text.data() + text.size(), value,
                                     std::chars_format::general, digits)
                           .ptr};
#else
  std::ostringstream text;
  text.precision(digits);
  text << value;
  return text.str();
#endif
}

template <class... Parts>
std::string message(const Parts&... parts) {
  std::string text;
  const auto append = [&](const auto& part) {
    using Part = std::decay_t<decltype(part)>;
    if constexpr (std::is_floating_point_v<Part>) {
      text += rounded(part, 12);
    } else if constexpr (std::is_integral_v<Part> && !std::is_same_v<Part, char>) {
      text += std::to_string(part);
    } else {
      text += part;
    }
  };
  (append(parts), ...);
  return text;
}

}  // namespace detail
}  // namespace bartlett
