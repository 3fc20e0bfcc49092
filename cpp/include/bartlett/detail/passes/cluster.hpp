// Adds one whole cluster to the sums of passes/sandwich.hpp.
//
// Those depend on its rows only through QᵀQ and Qᵀe. So a cluster of more than p rows is replaced
// by at most p rows with the same products, and no matrix is larger than p × p.
#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/passes/sandwich.hpp"

namespace bartlett::detail {

class ClusterTerms {
 public:
  // `request` must outlive this object.
  explicit ClusterTerms(const SandwichRequest& request)
      : request_(&request),
        q_(request.view.size(), request.view.size()),
        residuals_(q_.rows()),
        hat_(q_.rows(), q_.rows()),
        adjusted_(q_.rows(), std::max<Index>(request.contrasts.cols(), 1)),
        term_(q_.rows()),
        next_(q_.rows()) {}

  // Appends a row of Q and its residual.
  template <class Row>
  void add_row(const Row& row, double residual) {
    q_.col(rows_) = row;
    residuals_[rows_++] = residual;
  }

  // Sets the rows to the Cholesky factor of QᵀQ, with pivoting since its rank can be low.
  void set_rows(const CrossProducts& products) {
    MatrixXd gram = products.matrix().dense;
    VectorXd score = products.linear;
    const double negligible = 1e-14 * gram.trace();
    Index j = 0;
    for (rows_ = 0; rows_ < gram.rows() && gram.diagonal().maxCoeff(&j) > negligible;) {
      const double root = std::sqrt(gram(j, j));
      add_row(gram.col(j) / root, score[j] / root);
      const auto row = q_.col(rows_ - 1);
      score -= residuals_[rows_ - 1] * row;
      for (Index c = 0; c < gram.cols(); ++c) gram.col(c) -= row[c] * row;
    }
  }

  // Adds the cluster to `sums`, and clears its rows.
  void finish(SandwichRequest::Sums& sums) {
    if (rows_ == 0) return;
    sums.clusters += 1;
    for (Index i = 0; i < rows_; ++i) {
      for (Index j = 0; j <= i; ++j) hat_(i, j) = hat_(j, i) = q_.col(i).dot(q_.col(j));
    }
    const MatrixXd& contrasts = request_->contrasts;
    if (request_->part == SandwichRequest::Part::meat) adjusted_.col(0) = residuals_;
    for (Index t = 0; t < contrasts.cols(); ++t) {
      for (Index i = 0; i < rows_; ++i) adjusted_(i, t) = q_.col(i).dot(contrasts.col(t));
    }
    adjust(sums);
    if (request_->part == SandwichRequest::Part::totals) {
      for (Index t = 0; t < contrasts.cols(); t += request_->group) add_totals(t, sums.totals);
    } else {
      for (Index t = 0; t < adjusted_.cols(); ++t)
        add_outer_product(adjusted_.col(t).head(rows_), sums.matrices[t]);
    }
    rows_ = 0;
  }

 private:
  // out = QQᵀ v
  void apply_hat(const double* v, double* out) const {
    for (Index i = 0; i < rows_; ++i) {
      double sum = 0;
      for (Index j = 0; j < rows_; ++j) sum += hat_(j, i) * v[j];
      out[i] = sum;
    }
  }

  // Multiplies `adjusted_` by A. The leverages of all the clusters add up to p, so all but a few
  // are small enough for the binomial series.
  void adjust(SandwichRequest::Sums& sums) {
    const double leverage = hat_.diagonal().head(rows_).sum();
    if (leverage > 0.25) {
      adjust_by_spectrum(sums);
      return;
    }
    for (Index t = 0; t < adjusted_.cols(); ++t) {
      auto sum = adjusted_.col(t).head(rows_);
      term_.head(rows_) = sum;
      double coefficient = 1;
      double bound = leverage;
      for (int k = 1; bound > 1e-12; ++k) {
        bound *= leverage;
        apply_hat(term_.data(), next_.data());
        term_.swap(next_);
        coefficient *= (k - 0.5) / k;
        sum += coefficient * term_.head(rows_);
      }
    }
  }

  void adjust_by_spectrum(SandwichRequest::Sums& sums) {
    const Spectrum spectrum(hat_.topLeftCorner(rows_, rows_));
    MatrixXd parts = product(spectrum.vectors.transpose(), adjusted_.topRows(rows_));
    for (Index i = 0; i < rows_; ++i) {
      const bool full = spectrum.values[i] > kFullLeverage;
      parts.row(i) *= full ? 0 : 1 / std::sqrt(1 - spectrum.values[i]);
      if (full && request_->part == SandwichRequest::Part::meat)
        add_outer_product(spectrum.vectors.col(i), sums.matrices[1]);
    }
    adjusted_.topRows(rows_) = product(spectrum.vectors, parts);
  }

  // Adds (Qᵀv)(Qᵀv)ᵀ.
  void add_outer_product(const VectorRef& v, CrossProducts& out) {
    term_ = v[0] * q_.col(0);
    for (Index i = 1; i < rows_; ++i) term_ += v[i] * q_.col(i);
    double* packed = out.packed.data();
    const double* b = term_.data();
    for (Index j = 0; j < term_.size(); packed += ++j) {
      const double own = b[j];
      for (Index c = 0; c <= j; ++c) packed[c] += own * b[c];
    }
  }

  // For the group of contrasts that starts at column `first`.
  void add_totals(Index first, MatrixXd& totals) {
    double trace_c = 0;
    double trace_b = 0;
    double squares_p = 0;
    double squares_b = 0;
    for (Index s = first; s < first + request_->group; ++s) {
      apply_hat(adjusted_.col(s).data(), term_.data());
      for (Index t = first; t <= s; ++t) {
        const double c = adjusted_.col(t).head(rows_).dot(adjusted_.col(s).head(rows_));
        const double b = adjusted_.col(t).head(rows_).dot(term_.head(rows_));
        squares_p += (s == t ? 1 : 2) * (c - b) * (c - b);
        squares_b += (s == t ? 1 : 2) * b * b;
        trace_c += s == t ? c : 0;
        trace_b += s == t ? b : 0;
      }
    }
    totals(SandwichRequest::own_variance, first) += squares_p + std::pow(trace_c - trace_b, 2);
    totals(SandwichRequest::own_overlap, first) += squares_b + (trace_b * trace_b);
    totals(SandwichRequest::overlap_bound, first) += trace_c * trace_b;
  }

  const SandwichRequest* request_;
  Index rows_ = 0;
  MatrixXd q_;  // Qᵀ
  VectorXd residuals_;
  MatrixXd hat_;       // QQᵀ
  MatrixXd adjusted_;  // Ae or C
  VectorXd term_;
  VectorXd next_;
};

// Adds the clusters that spanned several pieces of the rows, once all the pieces are merged.
inline void finish_partial_clusters(const SandwichRequest& request, SandwichRequest::Sums& sums) {
  if (sums.partial.empty()) return;
  ClusterTerms terms(request);
  for (const auto& [cluster, part] : sums.partial) {
    terms.set_rows(part.products);
    terms.finish(sums);
  }
  sums.partial.clear();
}

}  // namespace bartlett::detail
