// One thread's workspace for one set at a time: its m × p rows u, and their linear predictors η.
//
// A conditional likelihood depends on the rows only through their differences within a set. So a
// model centres them here, and then emits them with weights into a block for the GLM's kernels.
#pragma once

#include <cmath>
#include <functional>
#include <numeric>
#include <utility>

#include "bartlett/detail/passes/block.hpp"

namespace bartlett::detail {

class SetRows {
 public:
  // `consume` is given each full block of emitted rows, with their lanes `expected` and `score`.
  SetRows(const Data& data, const RowView& view, Index largest, std::function<void(Block&)> consume)
      : data_(&data),
        view_(&view),
        consume_(std::move(consume)),
        block_(data.x, view.basis.columns),
        store_(view.size(), largest),
        eta_(largest),
        share_(largest) {}

  // Moves to the rows from `begin` up to `end`, less those of weight zero.
  void select(Index begin, Index end) {
    rows_.clear();
    total = 0;
    for (Index i = begin; i < end; ++i) {
      const double own = value_or(data_->weights, i, 1);
      if (own == 0) continue;
      rows_.push_back(i);
      weight = own;
      total += data_->y[i];
    }
    size = count(rows_);
  }

  // Forms u and η for the design `sign` · X.
  void read(double sign = 1) {
    for (Index i = 0; i < size; ++i) block_->reader.read_difference(rows_[i], rows_[0], row(i));
    if (sign < 0) u() *= -1;
    transform(view_->basis.transform.dense);
    const VectorXd& beta = view_->coordinates;
    for (Index i = 0; i < size; ++i) {
      eta_[i] = sign * value_or(data_->offset, rows_[i], 0);
      eta_[i] += std::inner_product(beta.data(), beta.data() + beta.size(), row(i), 0.0);
    }
    transform(view_->whitener.dense);
  }

  [[nodiscard]] double y(Index i) const { return data_->y[rows_[i]]; }
  // It has a column for each row of the set.
  Eigen::Map<MatrixXd> u() { return {store_.data(), store_.rows(), size}; }
  Eigen::Map<VectorXd> eta() { return {eta_.data(), size}; }
  // A weight for each row, which the model may set.
  Eigen::Map<VectorXd> share() { return {share_.data(), size}; }

  // Subtracts Σ share(i) uᵢ from every row.
  template <class Share>
  void centre(const Share& share_of) {
    for (Index j = 0; j < store_.rows(); ++j) {
      double mean = 0;
      for (Index i = 0; i < size; ++i) mean += share_of(i) * store_(j, i);
      for (Index i = 0; i < size; ++i) store_(j, i) -= mean;
    }
  }
  void centre_evenly() {
    centre([even = 1 / static_cast<double>(size)](Index /*i*/) { return even; });
  }

  // Sets the shares to the multinomial probabilities pᵢ ∝ exp(ηᵢ), and centres the rows on them.
  void centre_on_probabilities() {
    highest_ = eta().maxCoeff();
    normaliser_ = 0;
    for (Index i = 0; i < size; ++i) normaliser_ += share_[i] = std::exp(eta_[i] - highest_);
    for (Index i = 0; i < size; ++i) share_[i] /= normaliser_;
    centre([&](Index i) { return share_[i]; });
  }
  // log pᵢ, which stays finite where pᵢ underflows.
  [[nodiscard]] double log_probability(Index i) const {
    return eta_[i] - highest_ - std::log(normaliser_);
  }

  // Adds row i to the block, with its weight in the information and its term of the score.
  void emit(Index i, double variance, double score) {
    Block& block = *block_;
    const double* from = row(i);
    double* to = block.x + block.rows;
    for (Index j = 0; j < store_.rows(); ++j) to[j * kStride] = from[j];
    block.lanes.expected[block.rows] = variance;
    block.lanes.score[block.rows] = score;
    if (++block.rows == kBlockRows) flush();
  }

  // Passes on the rows that have been emitted so far.
  void flush() {
    Block& block = *block_;
    const Index spare = padded(block.rows) - block.rows;
    for (Index j = 0; j < block.cols; ++j) block.view(block.column(j)).tail(spare).setZero();
    block.view(block.lanes.expected).tail(spare).setZero();
    block.view(block.lanes.score).tail(spare).setZero();
    consume_(block);
    block.rows = 0;
  }

  // Sets `covariance` to Σ share(i) uᵢuᵢᵀ.
  void form_covariance() {
    const Index p = store_.rows();
    covariance.dense.setZero(p, p);
    for (Index i = 0; i < size; ++i) {
      for (Index j = 0; j < p; ++j)
        covariance.dense.col(j) += (share_[i] * store_(j, i)) * store_.col(i);
    }
  }

  // With M for `covariance`: 2|M|² + (tr M)², less the same for its first `nested` columns. This is
  // what turns the fourth moments of the set's score into cumulants.
  [[nodiscard]] double covariance_terms(Index nested) const {
    return covariance_terms_of(store_.rows()) - covariance_terms_of(nested);
  }

  // Adds each row's expected(i) outcomes to the tested cells. A set carries no information on the
  // tested columns unless one of them varies in it, so any other set is left out.
  template <class ExpectedOf>
  void add_cells(const MomentsRequest& request, const ExpectedOf& expected, CellCounts& cells) {
    if (request.counted == 0) return;
    if (counted_.size() == 0) counted_.choose(data_->x, request.counted_columns());
    const ColumnReader& x = counted_;
    bool varies = false;
    for (Index j = 0; j < x.size(); ++j) {
      for (const Index row : rows_) varies = varies || x.value(row, j) != x.value(rows_[0], j);
    }
    for (Index i = 0; i < size && varies; ++i) {
      const Expected own = expected(i);
      cells.add_rows(x, rows_[i], 1, &own.events, &own.non_events);
    }
  }

  Index size = 0;        // m
  double total = 0;      // Σ y
  double weight = 1;     // how many identical sets this one stands for
  Symmetric covariance;  // of the set's score

 private:
  double* row(Index i) { return store_.data() + (i * store_.rows()); }

  void transform(const MatrixXd& upper) {
    for (Index i = 0; i < size && upper.size() > 0; ++i) {
      for (Index j = upper.cols() - 1; j >= 0; --j) {
        store_(j, i) = upper.col(j).head(j + 1).dot(store_.col(i).head(j + 1));
      }
    }
  }

  [[nodiscard]] double covariance_terms_of(Index columns) const {
    double squares = 0;
    double trace = 0;
    for (Index j = 0; j < columns; ++j) {
      squares += covariance.dense.col(j).head(columns).squaredNorm();
      trace += covariance.at(j);
    }
    return (2 * squares) + (trace * trace);
  }

  const Data* data_;
  const RowView* view_;
  std::function<void(Block&)> consume_;
  Workspace block_;
  ColumnReader counted_;
  Positions rows_;
  MatrixXd store_;
  VectorXd eta_;
  VectorXd share_;
  double highest_ = 0;     // of η
  double normaliser_ = 1;  // Σ exp(η − the highest η)
};

}  // namespace bartlett::detail
