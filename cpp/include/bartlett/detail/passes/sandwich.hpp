// The sums for sandwich errors with the adjustment of Bell and McCaffrey (2002).
//
// Let Q hold the whitened rows times √w, so that QᵀQ = I, and let e be the Pearson residuals. For a
// cluster's rows, A = (I − QQᵀ)^(−½), as a pseudo-inverse where that is singular. For k whitened
// contrasts T, put C = A Q T and B = QᵀC. See "Sandwich errors" in docs/methods.md.
#pragma once

#include <map>
#include <tuple>
#include <vector>

#include "bartlett/detail/passes/view.hpp"
#include "bartlett/errors.hpp"

namespace bartlett::detail {

// A leverage this close to 1 counts as 1. The fit then passes through those rows, and their
// residuals say nothing of their variance.
inline constexpr double kFullLeverage = 1 - 1e-6;

// QᵀQ and Qᵀe, for those rows of a cluster that have been seen so far.
struct PartialCluster {
  double rows = 0;
  CrossProducts products;

  auto fields() { return std::tie(rows, products); }
};

struct SandwichRequest {
  // What to add up over the clusters.
  enum class Part {
    // Two matrices: Σ (QᵀAe)(QᵀAe)ᵀ, and the projection on the directions of leverage 1.
    meat,
    // The `Total`s of each contrast or group of contrasts.
    totals,
    // The matrix Σ BBᵀ for each contrast.
    overlaps,
  };
  // With P = CᵀC − BᵀB and m(P) = tr P² + (tr P)². The first three are in a group's first column.
  enum Total : Index {
    own_variance,   // Σ m(P)
    own_overlap,    // Σ m(BᵀB)
    overlap_bound,  // Σ |C|² |B|²
    squares,        // Σ (qᵀt e)², over the rows
    fourth_powers,
  };

  struct Sums {
    double clusters = 0;  // that carry information
    std::vector<CrossProducts> matrices;
    MatrixXd totals;
    std::map<Index, PartialCluster> partial;

    Sums& operator+=(const Sums& other) {
      clusters += other.clusters;
      for (std::size_t i = 0; i < matrices.size(); ++i) matrices[i] += other.matrices.at(i);
      totals += other.totals;
      for (const auto& [cluster, part] : other.partial) {
        const auto [own, is_new] = partial.try_emplace(cluster, part);
        if (is_new) continue;
        own->second.rows += part.rows;
        own->second.products += part.products;
      }
      check_memory();
      return *this;
    }
    void check_memory() const {
      constexpr double kMaxValues = 2.5e8;
      if (partial.empty()) return;
      const auto each = static_cast<double>(partial.begin()->second.products.packed.size());
      if (static_cast<double>(partial.size()) * each <= kMaxValues) return;
      throw WorkLimitError(
          "so many clusters span pieces of the data that their sums would pass 2 GB; sort the rows "
          "by cluster, or load them into memory");
    }
    auto fields() { return std::tie(clusters, matrices, totals, partial); }
  };

  RowView view;  // whitened; with clusters, it has no absorbed levels
  Part part = Part::meat;
  MatrixXd contrasts{};
  Index group = 1;  // k: each run of this many contrasts is tested together

  [[nodiscard]] Index matrices() const {
    if (part == Part::meat) return 2;
    return part == Part::overlaps ? contrasts.cols() : 0;
  }
  [[nodiscard]] Sums zero(Index columns) const {
    return {0,
            std::vector(static_cast<std::size_t>(matrices()), CrossProducts(columns)),
            MatrixXd::Zero(fourth_powers + 1, contrasts.cols()),
            {}};
  }
  auto fields() { return std::tie(view, part, contrasts, group); }
};

}  // namespace bartlett::detail
