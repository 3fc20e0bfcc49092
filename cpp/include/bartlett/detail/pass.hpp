// The one fold: a Pass says what to add up over the rows, and Sums is the result. Both are small
// and self-contained, so threads, files and clusters run the same fold and merge with +=.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <array>
#include <vector>

#include "bartlett/detail/cells.hpp"

namespace bartlett::detail {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Columns = std::vector<Index>;

// The working columns X[:, columns] · transform. The transform is upper triangular, so leading
// columns span a nested model. It is empty unless X is ill-conditioned.
struct Basis {
  Columns columns;
  MatrixXd transform;
  VectorXd norms;  // of the columns of X, given with a transform

  [[nodiscard]] Index size() const { return static_cast<Index>(columns.size()); }
};

enum class Task {
  survey,       // check and summarise the response
  gram,         // XᵀΨX, and XᵀΨ(level − offset)
  loglik,       // the log-likelihood alone
  observed,     // with the score and the observed information
  expected,     // with the score and the expected information
  information,  // the expected information alone; needs no response
  interior,     // a penalty on η within `level` of a bound, to find a feasible start
  moments,      // the sums of ε, with tensor slices [slab_begin, slab_end)
  pairs,        // the sums of ε, with the cubic term from pairs of rows
};

struct Pass {
  Task task = Task::survey;
  Basis basis;
  VectorXd coordinates;  // η = offset + working columns · coordinates; empty for zeros
  MatrixXd whitener;     // a second triangular transform, applied once η is known
  double level = 0;
  double barrier = 0;  // weight of the log barrier
  Index sample = 1;    // visit one block in this many
  Index nested = 0;    // leading columns whose own ε is left out
  Index slab_begin = 0;
  Index slab_end = 0;
  bool count_cells = false;
};

enum Total : std::size_t {
  kRows,      // rows seen, of any weight
  kWeight,    // Σ weight
  kUnits,     // Σ weight · trials
  kResponse,  // Σ weight · y
  kConstant,
  kLoglik,
  kBarrier,
  kOutside,  // rows whose η is out of bounds
  kPearson,
  kQuartic,  // Σ h (d_p² − d_q²), and for matched sets what they add
  kCubic,    // the tensor terms of ε, where they come from pairs of rows
  kTotals,
};

struct Sums {
  std::array<double, kTotals> totals{};
  double lowest = kInfinity;  // of y / trials
  double highest = -kInfinity;
  VectorXd vector;    // the score; or Σ f d_p u, Σ f d_q u and Σ w u⁴, end to end
  VectorXd products;  // a packed lower triangle; or the slab of T[f], then that of T[g]
  std::vector<Cells> cells;

  Sums& operator+=(const Sums& other) {
    if (vector.size() != other.vector.size() || products.size() != other.products.size() ||
        cells.size() != other.cells.size()) {
      throw std::invalid_argument("these sums belong to different passes");
    }
    for (std::size_t i = 0; i < kTotals; ++i) totals[i] += other.totals[i];
    lowest = std::min(lowest, other.lowest);
    highest = std::max(highest, other.highest);
    vector += other.vector;
    products += other.products;
    for (std::size_t i = 0; i < cells.size(); ++i) cells[i] += other.cells[i];
    return *this;
  }
};

inline Index slab_entries(const Pass& pass) {
  return tetrahedron(pass.slab_end) - tetrahedron(pass.slab_begin);
}

// A tensor that is identically zero is skipped.
inline Index tensor_count(const Distribution& d) {
  return (d.linear ? 0 : 1) + (d.canonical ? 0 : 1);
}

inline Sums empty_sums(const Pass& pass, const Distribution& distribution) {
  const Index p = pass.basis.size();
  Sums sums;
  if (pass.task == Task::moments || pass.task == Task::pairs) {
    sums.vector.setZero(3 * p);
    sums.products.setZero(tensor_count(distribution) * slab_entries(pass));
    if (pass.count_cells) sums.cells = empty_cells(p - pass.nested);
  } else if (pass.task != Task::survey && pass.task != Task::loglik) {
    sums.vector.setZero(p);
    sums.products.setZero(triangle(p));
  }
  return sums;
}

// Multiply-adds per row, with an allowance for reading the row and for its link.
inline double row_cost(const Pass& pass, const Sums& sums) {
  const Index p = pass.basis.size();
  const Index transforms = (pass.basis.transform.size() + pass.whitener.size()) / 2;
  return static_cast<double>(sums.products.size() + transforms + (10 * p) + 100);
}

inline void unpack(const VectorXd& packed, Index size, MatrixXd& matrix) {
  matrix.resize(size, size);
  for (Index b = 0; b < size; ++b) {
    for (Index c = 0; c <= b; ++c) matrix(b, c) = matrix(c, b) = packed[triangle(b) + c];
  }
}

}  // namespace bartlett::detail
