// The degrees of freedom of a sandwich variance, which match its spread under the working model.
//
// For k contrasts whose estimated covariance V has the mean I, they are k(k + 1) / Σ var(V_st).
// That sum has a term for each cluster, and one for each pair of clusters. The pairs add up to 2 Σ
// |Σ B_s B_tᵀ|², symmetrised, less the part in which a cluster is paired with itself. The symbols
// are those of passes/sandwich.hpp.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/fit/sandwich.hpp"

namespace bartlett::detail {

struct SandwichDf {
  double df;
  double residuals;  // (Σ r²)² / Σ r⁴ for the rows' terms r of a contrast, at its least

  [[nodiscard]] Diagnostics diagnostics(Index k, bool counts) const {
    constexpr double kFewDf = 4;  // Below this the t distribution is unreliable (Tipton 2015).
    constexpr double kFewResiduals = 5;
    const double left = df - static_cast<double>(k - 1);
    Diagnostics out;
    if (left < kFewDf) out.push_back(diagnostic(Cause::few_sandwich_df, {}, {{"df", left}}));
    if (counts && residuals < kFewResiduals)
      out.push_back(diagnostic(Cause::few_residuals, {}, {{"rows", residuals}}));
    return out;
  }
};

class Satterthwaite {
 public:
  // `fitted` and `bread` must outlive this object.
  Satterthwaite(const Fitted& fitted, const Bread& bread) : fitted_(&fitted), bread_(&bread) {}

  // Throws if passes for so many contrasts would take more than about a minute.
  void check_work(Index contrasts, bool with_pairs = false) const {
    constexpr double kMaxWork = 5e11;
    const auto r = static_cast<double>(bread_->root.others());
    const double each = (fitted_->summary.rows * (100 + (4 * r))) + (with_pairs ? pair_work() : 0);
    if (static_cast<double>(contrasts) * each <= kMaxWork) return;
    throw WorkLimitError(message("sandwich degrees of freedom for ", contrasts, " contrasts on ",
                                 static_cast<Index>(fitted_->summary.rows),
                                 " rows are past the work limit; ask for fewer"));
  }

  // For each run of k whitened contrasts, which must be scaled so that V has the mean I.
  [[nodiscard]] std::vector<SandwichDf> of(const MatrixXd& contrasts, Index k) const {
    // If the pairs of clusters add less than this to 1/df, they change no p-value that matters.
    constexpr double kNegligible = 1e-8;
    // Where the pairs are costly, their bound stands in if it lowers df by less than this share.
    const double tolerated = pair_work() > 2e9 ? 0.05 : 0;
    if (fitted_->summary.clustered) check_work(triangle(k));
    const MatrixXd totals = pass(SandwichRequest::Part::totals, contrasts, k).totals;
    const auto size = static_cast<double>(k);
    VectorXd spread = totals.row(SandwichRequest::own_variance).transpose();
    Positions exact;
    for (Index first = 0; first < contrasts.cols(); first += k) {
      const double bound = (size + 1) * totals(SandwichRequest::overlap_bound, first);
      if (bound < kNegligible * size * (size + 1)) continue;
      if (bound < tolerated * spread[first]) {
        spread[first] += bound;
        continue;
      }
      exact.push_back(first);
      spread[first] -= totals(SandwichRequest::own_overlap, first);
    }
    add_overlaps(contrasts, exact, k, spread);
    const VectorXd residuals = (totals.row(SandwichRequest::squares).array().square() /
                                totals.row(SandwichRequest::fourth_powers).array())
                                   .transpose();
    std::vector<SandwichDf> out;
    for (Index first = 0; first < contrasts.cols(); first += k)
      out.push_back({size * (size + 1) / spread[first], residuals.segment(first, k).minCoeff()});
    return out;
  }

 private:
  // What the pairs add to a contrast's pass. Rows without clusters take the vector kernels.
  [[nodiscard]] double pair_work() const {
    const auto p = static_cast<double>(bread_->root.size());
    return fitted_->summary.clustered ? 2 * fitted_->meat.clusters * p * p : 0;
  }

  [[nodiscard]] SandwichRequest::Sums pass(SandwichRequest::Part part, MatrixXd contrasts,
                                           Index k = 1) const {
    return fitted_->informative.model->as<Scores>().sandwich(
        {bread_->view, part, std::move(contrasts), k});
  }

  // Calls use(i, Σ BBᵀ) for each contrast(i), with as many in a pass as fit in 16 MB.
  void overlaps(Index count, const std::function<VectorXd(Index)>& contrast,
                const std::function<void(Index, Symmetric)>& use) const {
    const Triangular& root = bread_->root;
    const Index batch = 1 + (2'000'000 / packed_size(root.levels.count, root.others()));
    for (Index begin = 0; begin < count; begin += batch) {
      MatrixXd some(root.size(), std::min(batch, count - begin));
      for (Index i = 0; i < some.cols(); ++i) some.col(i) = contrast(begin + i);
      const SandwichRequest::Sums sums = pass(SandwichRequest::Part::overlaps, some);
      for (Index i = 0; i < some.cols(); ++i) use(begin + i, sums.matrices[i].matrix());
    }
  }

  // Adds 2 Σ |Σ B_s B_tᵀ|² for the groups that start at `firsts`. There are either several groups
  // of one contrast, or one group. The matrix for s ≠ t comes from that of the contrasts' sum.
  void add_overlaps(const MatrixXd& contrasts, const Positions& firsts, Index k,
                    VectorXd& spread) const {
    std::vector<Symmetric> own;
    std::vector<std::pair<Index, Index>> pairs;
    check_work(count(firsts) * triangle(k), true);
    overlaps(
        count(firsts) * k,
        [&](Index i) -> VectorXd { return contrasts.col(firsts[i / k] + (i % k)); },
        [&](Index i, Symmetric matrix) {
          spread[firsts[i / k]] += 2 * matrix.squared_norm();
          for (Index t = 0; t < i % k; ++t) pairs.emplace_back(i, t);
          if (k > 1) own.push_back(std::move(matrix));
        });
    overlaps(
        static_cast<Index>(pairs.size()),
        [&](Index i) -> VectorXd {
          return contrasts.col(pairs[i].first) + contrasts.col(pairs[i].second);
        },
        [&](Index i, Symmetric matrix) {
          matrix.add(-1, own[pairs[i].first]);
          matrix.add(-1, own[pairs[i].second]);
          spread[0] += matrix.squared_norm();
        });
  }

  const Fitted* fitted_;
  const Bread* bread_;
};

}  // namespace bartlett::detail
