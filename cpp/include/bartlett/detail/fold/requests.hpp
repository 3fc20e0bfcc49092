// The passes over the rows. Each request says what to add up, and has its own type of Sums. Both
// are small and self-contained, so threads, files and clusters run the same fold and merge with +=.
// `fields` lists the members, for sending them to another process.
#pragma once

#include <algorithm>
#include <tuple>

#include "bartlett/detail/columns/basis.hpp"
#include "bartlett/detail/fold/cells.hpp"
#include "bartlett/detail/fold/lattice.hpp"
#include "bartlett/detail/fold/pool.hpp"
#include "bartlett/detail/fold/ranked.hpp"

namespace bartlett::detail {

// How a pass sees the rows.
struct RowView {
  Basis basis;
  VectorXd coordinates{};  // η = offset + working columns · coordinates; empty for zeros
  MatrixXd whitener{};     // a second triangular transform, applied once η is known

  [[nodiscard]] Index size() const { return basis.size(); }
  auto fields() { return std::tie(basis, coordinates, whitener); }
};

inline void merge(VectorXd& sum, const VectorXd& other) {
  if (sum.size() != other.size())
    throw std::invalid_argument("these sums belong to different passes");
  sum += other;
}

inline void unpack(const VectorRef& packed, Index size, MatrixXd& matrix) {
  matrix.resize(size, size);
  for (Index b = 0; b < size; ++b) {
    for (Index c = 0; c <= b; ++c) matrix(b, c) = matrix(c, b) = packed[triangle(b) + c];
  }
}

// Xᵀs and XᵀWX, for a value s and a weight w in each row.
struct CrossProducts {
  VectorXd linear;
  VectorXd packed;  // the lower triangle, by rows

  CrossProducts() = default;
  explicit CrossProducts(Index p)
      : linear(VectorXd::Zero(p)), packed(VectorXd::Zero(triangle(p))) {}

  [[nodiscard]] MatrixXd matrix() const {
    MatrixXd out;
    unpack(packed, linear.size(), out);
    return out;
  }
  CrossProducts& operator+=(const CrossProducts& other) {
    merge(linear, other.linear);
    merge(packed, other.packed);
    return *this;
  }
  auto fields() { return std::tie(linear, packed); }
};

// Checks the response, the trials, the weights and the offset, and summarises them.
struct SurveyRequest {
  struct Sums {
    double rows = 0;            // of any weight
    double weight = 0;          // Σ weight
    double units = 0;           // Σ weight · trials
    double response = 0;        // Σ weight · y
    double constant = 0;        // of the log-likelihood
    double lowest = kInfinity;  // of y / trials
    double highest = -kInfinity;
    bool has_offset = false;
    bool fractional_weights = false;

    Sums& operator+=(const Sums& other) {
      rows += other.rows;
      weight += other.weight;
      units += other.units;
      response += other.response;
      constant += other.constant;
      lowest = std::min(lowest, other.lowest);
      highest = std::max(highest, other.highest);
      has_offset = has_offset || other.has_offset;
      fractional_weights = fractional_weights || other.fractional_weights;
      return *this;
    }
    auto fields() {
      return std::tie(rows, weight, units, response, constant, lowest, highest, has_offset,
                      fractional_weights);
    }
  };

  static auto fields() { return std::tie(); }
};
using Survey = SurveyRequest::Sums;

// XᵀΨX and XᵀΨ(target − offset), with the prior weights Ψ.
struct GramRequest {
  using Sums = CrossProducts;

  RowView view;
  double target_eta = 0;
  Index block_stride = 1;   // visit one block in this many
  bool unweighted = false;  // every row of positive weight counts as one

  auto fields() { return std::tie(view, target_eta, block_stride, unweighted); }
};

// The expected information. It needs no response.
struct InformationRequest {
  using Sums = CrossProducts;

  RowView view;

  auto fields() { return std::tie(view); }
};

enum class Curvature { none, observed, expected };

// The log-likelihood at unit dispersion and, unless `curvature` is none, its score and information.
struct LikelihoodRequest {
  struct Sums {
    double loglik = 0;  // without the survey's constant
    double pearson = 0;
    double barrier = 0;
    double rows_outside = 0;  // whose mean is out of range
    CrossProducts derivatives;

    Sums& operator+=(const Sums& other) {
      loglik += other.loglik;
      pearson += other.pearson;
      barrier += other.barrier;
      rows_outside += other.rows_outside;
      derivatives += other.derivatives;
      return *this;
    }
    auto fields() { return std::tie(loglik, pearson, barrier, rows_outside, derivatives); }
  };

  RowView view;
  Curvature curvature = Curvature::observed;
  Index block_stride = 1;
  double barrier_weight = 0;
  double barrier_reach = 0;  // the distance from a bound on η beyond which the barrier fades

  auto fields() { return std::tie(view, curvature, block_stride, barrier_weight, barrier_reach); }
};

// A penalty on each η that is within `clearance` of a bound, to find a feasible start.
struct InteriorRequest {
  struct Sums {
    double penalty = 0;
    double rows_outside = 0;
    CrossProducts derivatives;  // of minus the penalty

    Sums& operator+=(const Sums& other) {
      penalty += other.penalty;
      rows_outside += other.rows_outside;
      derivatives += other.derivatives;
      return *this;
    }
    auto fields() { return std::tie(penalty, rows_outside, derivatives); }
  };

  RowView view;
  double clearance = 0;

  auto fields() { return std::tie(view, clearance); }
};

// The entries a ≥ b ≥ c of a symmetric tensor whose largest index is in [begin, end).
struct Slab {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index entries() const { return tetrahedron(end) - tetrahedron(begin); }
  auto fields() { return std::tie(begin, end); }
};

// The sums of ε_p − ε_q, for whitened rows u with d = |u|². The first q columns are `nested`.
struct MomentsRequest {
  struct Sums {
    double quartic = 0;    // Σ h (d_p² − d_q²), and for matched sets what they add
    double cancelled = 0;  // the size of the terms that were subtracted to get `quartic`
    double cubic = 0;      // the tensor terms of ε, where they come from pairs of rows
    VectorXd skew;         // Σ f d_p u
    VectorXd nested_skew;  // Σ f d_q u, over the nested columns
    VectorXd kurtosis;     // Σ w u⁴, for each tested column, if cells are counted
    VectorXd tensor_f;     // the slab of Σ f u⊗u⊗u; empty where f = 0
    VectorXd tensor_g;     // the same for g
    CellCounts cells;

    Sums& operator+=(const Sums& other) {
      quartic += other.quartic;
      cancelled += other.cancelled;
      cubic += other.cubic;
      merge(skew, other.skew);
      merge(nested_skew, other.nested_skew);
      merge(kurtosis, other.kurtosis);
      merge(tensor_f, other.tensor_f);
      merge(tensor_g, other.tensor_g);
      cells += other.cells;
      return *this;
    }
    auto fields() {
      return std::tie(quartic, cancelled, cubic, skew, nested_skew, kurtosis, tensor_f, tensor_g,
                      cells);
    }
  };

  RowView view;
  Index nested = 0;
  Slab slab{};
  bool by_pairs = false;
  bool count_cells = false;

  [[nodiscard]] Sums zero(const Distribution& d) const {
    Sums sums;
    sums.skew.setZero(view.size());
    sums.nested_skew.setZero(nested);
    if (!d.linear) sums.tensor_f.setZero(slab.entries());
    if (!d.canonical) sums.tensor_g.setZero(slab.entries());
    if (count_cells) {
      sums.kurtosis.setZero(view.size() - nested);
      sums.cells = CellCounts(view.size() - nested);
    }
    return sums;
  }
  auto fields() { return std::tie(view, nested, slab, by_pairs, count_cells); }
};

// For Firth's penalty, from whitened rows u with d = |u|², which is the variance of a row's η.
struct PenaltyRequest {
  struct Sums {
    VectorXd slope;  // Σ w′ d u, twice the penalty's gradient
    double widest_variance = 0;

    Sums& operator+=(const Sums& other) {
      merge(slope, other.slope);
      widest_variance = std::max(widest_variance, other.widest_variance);
      return *this;
    }
    auto fields() { return std::tie(slope, widest_variance); }
  };

  RowView view;

  auto fields() { return std::tie(view); }
};

// The rows that could hold a second maximum. Each comes as its first `free` whitened values u, and
// then the change in η that would fit it closely.
struct InfluenceRequest {
  struct Sums {
    LowestRows least_certain;   // by d = |u|²
    LowestRows strongest_pull;  // by score² · d
    LowestRows most_anchoring;  // by the leverage w d

    Sums& operator+=(const Sums& other) {
      least_certain += other.least_certain;
      strongest_pull += other.strongest_pull;
      most_anchoring += other.most_anchoring;
      return *this;
    }
    auto fields() { return std::tie(least_certain, strongest_pull, most_anchoring); }
  };

  RowView view;
  Index free = 0;
  Index rows = 1;  // in each list

  [[nodiscard]] Sums zero() const { return {{rows}, {rows}, {rows}}; }
  auto fields() { return std::tie(view, free, rows); }
};

// How much counts vary about their means. models/spread.hpp defines the excess.
struct SpreadRequest {
  struct Sums {
    double weight = 0;
    double pearson = 0;
    double excess = 0;
    double baseline = 0;  // what doubling the variance would add to the excess
    double variance = 0;  // of the excess
    double third_moment = 0;

    Sums& operator+=(const Sums& other) {
      weight += other.weight;
      pearson += other.pearson;
      excess += other.excess;
      baseline += other.baseline;
      variance += other.variance;
      third_moment += other.third_moment;
      return *this;
    }
    auto fields() { return std::tie(weight, pearson, excess, baseline, variance, third_moment); }
  };

  RowView view;

  auto fields() { return std::tie(view); }
};

// The grid of one column's values. In matched sets, they are measured from another row of the set.
struct LatticeRequest {
  using Sums = Lattice;

  Index column = 0;

  auto fields() { return std::tie(column); }
};

// The distinct rows of a GLM, as models/patterns.hpp keys them.
struct PoolRequest {
  using Sums = Pool;

  Columns columns;
  Index limit = 0;

  auto fields() { return std::tie(columns, limit); }
};

// The likelihood never falls along a direction d that satisfies every row's constraint a·d ≥ 0. A
// row is predicted perfectly where a·d exceeds `threshold`.
struct Direction {
  Combination along;
  double threshold = 0;

  auto fields() { return std::tie(along, threshold); }
};

// A sum of all the constraints with positive weights, so it is positive at any separating d.
struct ConstraintSumRequest {
  struct Sums {
    VectorXd total;

    Sums& operator+=(const Sums& other) {
      merge(total, other.total);
      return *this;
    }
    auto fields() { return std::tie(total); }
  };

  Columns columns;

  auto fields() { return std::tie(columns); }
};

// How well a direction meets the constraints.
struct MarginRequest {
  struct Sums {
    double live_rows = 0;
    double separated_rows = 0;
    LowestRows violated;  // the worst constraints a, by a·d

    Sums& operator+=(const Sums& other) {
      live_rows += other.live_rows;
      separated_rows += other.separated_rows;
      violated += other.violated;
      return *this;
    }
    auto fields() { return std::tie(live_rows, separated_rows, violated); }
  };

  Direction direction;
  double tie = kInfinity;  // a margin above −tie is no violation

  auto fields() { return std::tie(direction, tie); }
};

}  // namespace bartlett::detail
