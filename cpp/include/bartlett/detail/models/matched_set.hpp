// What one matched set adds to a pass.
//
// ε = ⅙ |κ₃|² + ¼ |tr κ₃|² − ¼ tr tr κ₄, in the cumulants of the whitened score. For a set with one
// case, these are the GLM's sums with w = f = μ and h = −μ on centred rows, plus ½ |M|² + ¼ (tr M)²
// where M is the set's own information. So such sets go through the block kernels.
#pragma once

#include <cmath>
#include <functional>
#include <numeric>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/block.hpp"
#include "bartlett/detail/models/resident.hpp"
#include "bartlett/detail/models/set_moments.hpp"

namespace bartlett::detail {

class MatchedSet {
 public:
  // `consume` is given each block of centred rows, with their lanes `expected` and `score`.
  MatchedSet(const ResidentModel& model, const RowView& view, Index largest,
             std::function<void(Block&)> consume)
      : model_(&model),
        view_(&view),
        consume_(std::move(consume)),
        block_(model.data.x, view.basis.columns),
        store_(view.size(), largest),
        eta_(largest),
        chance_(largest),
        mean_(view.size()) {}

  // Reads the rows of positive weight. False unless they hold both a case and a control.
  bool load(Index begin, Index end) {
    const Data& data = model_->data;
    rows_.clear();
    cases_ = 0;
    for (Index i = begin; i < end; ++i) {
      if (value_or(data.weights, i, 1) == 0) continue;
      rows_.push_back(i);
      cases_ += static_cast<Index>(data.y[i]);
    }
    size_ = count(rows_);
    if (cases_ == 0 || cases_ == size_) return false;
    // Choosing the controls under −x is the same model, and cheaper where they are fewer.
    sign_ = 2 * cases_ > size_ ? -1 : 1;
    if (sign_ < 0) cases_ = size_ - cases_;
    for (Index i = 0; i < size_; ++i) {
      block_->reader.read_difference(rows_[i], rows_[0], row(i));
    }
    if (sign_ < 0) u() *= -1;
    apply(view_->basis.transform.dense);
    const VectorXd& beta = view_->coordinates;
    for (Index i = 0; i < size_; ++i) {
      eta_[i] = sign_ * value_or(data.offset, rows_[i], 0);
      eta_[i] += std::inner_product(beta.data(), beta.data() + beta.size(), row(i), 0.0);
    }
    apply(view_->whitener.dense);
    return true;
  }

  void add_gram() {
    centre([share = 1 / static_cast<double>(size_)](Index /*i*/) { return share; });
    for (Index i = 0; i < size_; ++i) emit(i, 1, -eta_[i]);
  }

  // With each row's share of the information, and the change in η that would make it average.
  void add_about_mean() {
    centre([share = 1 / static_cast<double>(size_)](Index /*i*/) { return share; });
    const double mean = eta_.head(size_).mean();
    const double odds = std::log(static_cast<double>(cases_) / static_cast<double>(size_ - cases_));
    for (Index i = 0; i < size_; ++i) {
      const double logit = eta_[i] - mean + odds;
      emit(i, expit(logit) * expit(-logit), mean - eta_[i]);
    }
  }

  // The cases' mean less the controls'.
  void add_constraints(VectorXd& total) const {
    for (Index i = 0; i < size_; ++i) {
      const double share = static_cast<double>(cases_) / static_cast<double>(size_);
      total += ((is_case(i) ? 1 : 0) - share) * store_.col(i);
    }
  }

  // Returns the log-likelihood. `derivatives` is empty if they are not wanted.
  double add_likelihood(CrossProducts& derivatives) {
    if (cases_ == 1) return emit_one_case();
    const Index p = derivatives.linear.size();
    SetMoments recursion(p > 0 ? Order::second : Order::first, store_.rows());
    const Moments moments = several_cases(recursion);
    for (Index b = 0; b < p; ++b) {
      double observed = 0;
      for (Index i = 0; i < size_; ++i) {
        if (is_case(i) != (eta_[i] > 0)) observed += is_case(i) ? store_(b, i) : -store_(b, i);
      }
      derivatives.linear[b] += observed - mean_[b];
      for (Index c = 0; c <= b; ++c) {
        derivatives.packed[triangle(b) + c] += moments.second_row(b)[c] - (mean_[b] * mean_[c]);
      }
    }
    double loglik = -std::log(*moments.chance);
    for (Index i = 0; i < size_; ++i) loglik -= log_add(0, is_case(i) ? -eta_[i] : eta_[i]);
    return loglik;
  }

  void add_moments(const MomentsRequest& request, MomentsRequest::Sums& sums) {
    const Index p = store_.rows();
    const Index q = request.nested;
    if (cases_ == 1) {
      emit_one_case();
      own_.dense.setZero(p, p);
      for (Index i = 0; i < size_; ++i) {
        for (Index j = 0; j < p; ++j)
          own_.dense.col(j) += (chance_[i] * store_(j, i)) * store_.col(i);
      }
    } else {
      SetMoments first(Order::first, p);
      several_cases(first);
      for (Index i = 0; i < size_; ++i) chance_[i] = expit(eta_[i]);
      SetMoments all(Order::fourth, p, q, request.slab);
      const Moments central =
          all.run(u(), eta_.head(size_), cases_, -mean_, model_->setting.options);
      unpack(central.second, {}, p, own_);
      sums.quartic -= *central.full.fourth - *central.nested.fourth;
      sums.cancelled += *central.nested.fourth;
      sums.skew += Map(central.full.skew, p);
      sums.nested_skew += Map(central.nested.skew, q);
      sums.tensor_f += Map(central.third, sums.tensor_f.size());
    }
    sums.quartic += own_information_terms(p) - own_information_terms(q);
    if (request.counted > 0) add_cells(request, sums.cells);
  }

  void flush() {
    Block& block = *block_;
    const Index spare = padded(block.rows) - block.rows;
    for (Index j = 0; j < block.cols; ++j) block.view(block.column(j)).tail(spare).setZero();
    block.view(block.lanes.expected).tail(spare).setZero();
    block.view(block.lanes.score).tail(spare).setZero();
    consume_(block);
    block.rows = 0;
  }

 private:
  using Map = Eigen::Map<const VectorXd>;

  double* row(Index i) { return store_.data() + (i * store_.rows()); }
  Eigen::Map<MatrixXd> u() { return {store_.data(), store_.rows(), size_}; }
  [[nodiscard]] bool is_case(Index i) const {
    return (model_->data.y[rows_[i]] > 0) == (sign_ > 0);
  }

  void apply(const MatrixXd& upper) {
    for (Index i = 0; i < size_ && upper.size() > 0; ++i) {
      for (Index j = upper.cols() - 1; j >= 0; --j) {
        store_(j, i) = upper.col(j).head(j + 1).dot(store_.col(i).head(j + 1));
      }
    }
  }

  template <class Share>
  void centre(const Share& share) {
    for (Index j = 0; j < store_.rows(); ++j) {
      double mean = 0;
      for (Index i = 0; i < size_; ++i) mean += share(i) * store_(j, i);
      for (Index i = 0; i < size_; ++i) store_(j, i) -= mean;
    }
  }

  void emit(Index i, double weight, double score) {
    Block& block = *block_;
    const double* from = row(i);
    double* to = block.x + block.rows;
    for (Index j = 0; j < store_.rows(); ++j) to[j * kStride] = from[j];
    block.lanes.expected[block.rows] = weight;
    block.lanes.score[block.rows] = score;
    if (++block.rows == kBlockRows) flush();
  }

  // Returns the log-likelihood.
  double emit_one_case() {
    const double top = eta_.head(size_).maxCoeff();
    double total = 0;
    for (Index i = 0; i < size_; ++i) total += chance_[i] = std::exp(eta_[i] - top);
    for (Index i = 0; i < size_; ++i) chance_[i] /= total;
    centre([&](Index i) { return chance_[i]; });
    double loglik = 0;
    for (Index i = 0; i < size_; ++i) {
      if (is_case(i)) loglik = eta_[i] - top - std::log(total);
      emit(i, chance_[i], is_case(i) ? 1 : 0);
    }
    return loglik;
  }

  // Tilts η, centres the rows on those whose outcome is in doubt, and leaves the mean of S in
  // mean_.
  Moments several_cases(SetMoments& recursion) {
    const double shift = tilt(eta_.head(size_), cases_);
    for (Index i = 0; i < size_; ++i) eta_[i] += shift;
    const double nearest = eta_.head(size_).cwiseAbs().minCoeff();
    double total = 0;
    for (Index i = 0; i < size_; ++i) total += chance_[i] = std::exp(nearest - std::abs(eta_[i]));
    centre([&](Index i) { return chance_[i] / total; });
    mean_.setZero();
    const Moments moments =
        recursion.run(u(), eta_.head(size_), cases_, mean_, model_->setting.options);
    mean_ = Map(moments.mean, store_.rows());
    return moments;
  }

  // 2|M|² + (tr M)², over the first `size` columns.
  [[nodiscard]] double own_information_terms(Index size) const {
    double squares = 0;
    double trace = 0;
    for (Index j = 0; j < size; ++j) {
      squares += own_.dense.col(j).head(size).squaredNorm();
      trace += own_.at(j);
    }
    return (2 * squares) + (trace * trace);
  }

  // A set counts only where a tested column varies in it.
  void add_cells(const MomentsRequest& request, CellCounts& cells) {
    if (counted_.size() == 0) counted_.choose(model_->data.x, request.counted_columns());
    const ColumnReader& x = counted_;
    bool varies = false;
    for (Index j = 0; j < x.size(); ++j) {
      for (const Index row : rows_) varies = varies || x.value(row, j) != x.value(rows_[0], j);
    }
    for (Index i = 0; i < size_ && varies; ++i) {
      const double event = sign_ > 0 ? chance_[i] : 1 - chance_[i];
      const double non_event = 1 - event;
      cells.add_rows(x, rows_[i], 1, &event, &non_event);
    }
  }

  const ResidentModel* model_;
  const RowView* view_;
  std::function<void(Block&)> consume_;
  Workspace block_;
  ColumnReader counted_;
  Positions rows_;
  Index size_ = 0;
  Index cases_ = 0;
  double sign_ = 1;
  MatrixXd store_;  // a column for each row
  VectorXd eta_;
  VectorXd chance_;  // of being a case; approximate where there are several
  VectorXd mean_;
  Symmetric own_;  // M
};

}  // namespace bartlett::detail
