#pragma once

#include <Eigen/Core>
#include <cmath>
#include <iostream>
#include <map>
#include <stdexcept>
#include <string>

#include "bartlett/detail/numeric/random.hpp"

inline int checks = 0;
inline int failures = 0;

inline void check(bool passed, const std::string& what) {
  ++checks;
  if (passed) return;
  ++failures;
  std::cout << "FAILED: " << what << '\n';
}

inline void check_close(double found, double expected, double tolerance, const std::string& what) {
  check(found == expected || std::abs(found - expected) <= tolerance * std::abs(expected),
        what + ": " + std::to_string(found) + " against " + std::to_string(expected));
}

inline Eigen::MatrixXd normal_matrix(Eigen::Index rows, Eigen::Index cols) {
  static bartlett::detail::Random random(1, 0);
  Eigen::MatrixXd m(rows, cols);
  for (Eigen::Index i = 0; i < m.size(); ++i) m.data()[i] = random.normal();
  return m;
}

// `call` must throw an Error whose message holds `part`.
template <class Error = std::invalid_argument, class Call>
void check_refused(const Call& call, const std::string& part) {
  try {
    static_cast<void>(call());
    check(false, "no error about " + part);
  } catch (const Error& error) {
    check(std::string(error.what()).find(part) != std::string::npos, error.what());
  }
}

inline std::map<std::string, void (*)()>& suites() {
  static std::map<std::string, void (*)()> all;
  return all;
}

struct Suite {
  Suite(const char* name, void (*run)()) noexcept {
    suites()[name] = run;
  }  // NOLINT(bugprone-exception-escape)
};
