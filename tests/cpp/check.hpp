#pragma once

#include <Eigen/Core>
#include <cmath>
#include <iostream>
#include <string>

#include "bartlett/detail/random.hpp"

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

void test_kernels();
void test_interface();
