// The passes over the rows. Each request says what to add up, and has its own type of Sums. Both
// are small and self-contained, so threads, files and clusters run the same pass and merge with +=.
// `fields` lists the members, for sending them to another process. The symbols u, d, w, f, g and h
// are defined under "The corrected test" in docs/methods.md.
#pragma once

#include <algorithm>
#include <tuple>

#include "bartlett/detail/passes/cells.hpp"
#include "bartlett/detail/passes/lattice.hpp"
#include "bartlett/detail/passes/patterns.hpp"
#include "bartlett/detail/passes/ranked.hpp"
#include "bartlett/detail/passes/view.hpp"

namespace bartlett::detail {

// Checks the response, the trials, the weights and the offset, and summarises them.
struct SummaryRequest {
  struct Sums {
    double rows = 0;            // including those of weight zero
    double weight = 0;          // Σ weight
    double units = 0;           // Σ weight · trials
    double response = 0;        // Σ weight · y
    double constant = 0;        // the part of the log-likelihood that does not depend on β
    double strata = 0;          // Σ weight over the sets whose totals the likelihood conditions on
    double lowest = kInfinity;  // of y / trials
    double highest = -kInfinity;
    bool has_offset = false;
    bool fractional_weights = false;
    bool clustered = false;

    Sums& operator+=(const Sums& other) {
      rows += other.rows;
      weight += other.weight;
      units += other.units;
      response += other.response;
      constant += other.constant;
      strata += other.strata;
      lowest = std::min(lowest, other.lowest);
      highest = std::max(highest, other.highest);
      has_offset = has_offset || other.has_offset;
      fractional_weights = fractional_weights || other.fractional_weights;
      clustered = clustered || other.clustered;
      return *this;
    }
    auto fields() {
      return std::tie(rows, weight, units, response, constant, strata, lowest, highest, has_offset,
                      fractional_weights, clustered);
    }
  };

  static auto fields() { return std::tie(); }
};
using ResponseSummary = SummaryRequest::Sums;

// Asks for XᵀΨX and XᵀΨ(target_eta − offset), where Ψ holds the prior weights.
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
    double loglik = 0;  // without the summary's constant
    double pearson = 0;
    double barrier = 0;       // the log barrier that keeps the means in range
    double rows_outside = 0;  // rows whose mean is out of range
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

// The total of the rows' means, weighted by their prior weights ψ, with its derivatives.
struct MeanRequest {
  struct Sums {
    double total = 0;           // Σ ψ μ
    double units = 0;           // Σ ψ
    double rows_outside = 0;    // rows whose mean is out of range
    CrossProducts derivatives;  // Σ ψ μ′ x and Σ ψ μ″ x xᵀ

    Sums& operator+=(const Sums& other) {
      total += other.total;
      units += other.units;
      rows_outside += other.rows_outside;
      derivatives += other.derivatives;
      return *this;
    }
    auto fields() { return std::tie(total, units, rows_outside, derivatives); }
  };

  RowView view;

  auto fields() { return std::tie(view); }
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

// A part of a symmetric third-order tensor: the entries a ≥ b ≥ c with a in [begin, end). Indices
// count the columns that are not levels of an absorbed factor. Slice a is packed as a symmetric
// matrix over the levels and the columns 0, …, a.
struct Slab {
  Index begin = 0;
  Index end = 0;

  [[nodiscard]] Index entries(Index levels = 0) const {
    return tetrahedron(end) - tetrahedron(begin) +
           (levels * (triangle(end + 1) - triangle(begin + 1)));
  }
  auto fields() { return std::tie(begin, end); }
};

// The sums that make up ε_p − ε_q, for whitened rows u with d = |u|². The null model has the first
// q = `nested` columns, which include the levels of an absorbed factor unless q is 0.
struct MomentsRequest {
  struct Sums {
    double quartic = 0;    // Σ h (d_p² − d_q²), plus the extra terms of matched sets
    double cancelled = 0;  // the size of the terms that were subtracted to get `quartic`
    double cubic = 0;      // the tensor terms of ε, where they come from pairs of rows
    VectorXd skew;         // Σ f d_p u
    VectorXd nested_skew;  // Σ f d_q u, over the nested columns
    VectorXd kurtosis;     // Σ w² |t|² t tᵀ / var(y), packed, for the counted part t of u
    VectorXd tensor_f;     // the slab of Σ f u⊗u⊗u; empty where f = 0
    VectorXd tensor_g;     // the same for g
    VectorXd level_f;      // Σ f u³ for each level, if q is 0
    VectorXd level_g;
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
      merge(level_f, other.level_f);
      merge(level_g, other.level_g);
      cells += other.cells;
      return *this;
    }
    auto fields() {
      return std::tie(quartic, cancelled, cubic, skew, nested_skew, kurtosis, tensor_f, tensor_g,
                      level_f, level_g, cells);
    }
  };

  RowView view;
  Index nested = 0;
  Slab slab{};
  bool by_pairs = false;  // compute `cubic` from pairs of rows
  Index counted = 0;      // the number of last columns for which expected counts are wanted

  // The number of sparse columns left unwhitened. The functions below describe the dense columns,
  // which are the only ones that a Block holds.
  [[nodiscard]] Index raw() const { return view.inverse.others(); }
  [[nodiscard]] Index dense_nested() const {
    return nested == 0 ? 0 : nested - view.basis.levels.count - raw();
  }
  [[nodiscard]] Slab dense_slab() const { return {slab.begin - raw(), slab.end - raw()}; }
  [[nodiscard]] Sums dense_zero(bool linear, bool canonical) const {
    const Index cols = view.basis.others() - raw();
    Sums sums;
    sums.skew.setZero(cols);
    sums.nested_skew.setZero(dense_nested());
    if (!linear) sums.tensor_f.setZero(dense_slab().entries());
    if (!canonical) sums.tensor_g.setZero(dense_slab().entries());
    if (counted > 0 && !view.basis.tests_levels()) sums.kurtosis.setZero(triangle(counted));
    sums.cells = CellCounts(counted);
    return sums;
  }
  [[nodiscard]] Columns counted_columns() const {
    return {view.basis.columns.end() - counted, view.basis.columns.end()};
  }
  auto fields() { return std::tie(view, nested, slab, by_pairs, counted); }
};

// The sums for Firth's penalty, from whitened rows u. Here d = |u|² is the variance of a row's η.
struct PenaltyRequest {
  struct Sums {
    VectorXd slope;              // Σ w′ d u, twice the penalty's gradient
    double widest_variance = 0;  // the largest d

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

// The influential rows, from which the search for another maximum starts. A row is given as its
// whitened values u in the first `free` columns, and then the change in η that would fit it
// closely. With an absorbed factor, the row's level and its value come just before that change.
struct InfluenceRequest {
  struct Sums {
    LowestRows highest_variance;  // by d = |u|²
    LowestRows most_influential;  // by score² · d
    LowestRows highest_leverage;  // by the leverage w d

    Sums& operator+=(const Sums& other) {
      highest_variance += other.highest_variance;
      most_influential += other.most_influential;
      highest_leverage += other.highest_leverage;
      return *this;
    }
    auto fields() { return std::tie(highest_variance, most_influential, highest_leverage); }
  };

  RowView view;
  Index free = 0;
  Index rows = 1;  // in each list

  [[nodiscard]] Sums zero() const { return {{rows}, {rows}, {rows}}; }
  auto fields() { return std::tie(view, free, rows); }
};

// The grid of one column's values. In matched sets, they are measured from another row of the set.
struct LatticeRequest {
  using Sums = Lattice;

  Index column = 0;

  auto fields() { return std::tie(column); }
};

// The distinct rows of a GLM, with the keys that model/glm/pooling.hpp describes.
struct PatternRequest {
  using Sums = CovariatePatterns;

  Columns columns;
  Index limit = 0;

  auto fields() { return std::tie(columns, limit); }
};

}  // namespace bartlett::detail
