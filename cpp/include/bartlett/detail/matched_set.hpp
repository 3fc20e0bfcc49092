// What one matched set adds to a pass.
//
// ε = ⅙ |κ₃|² + ¼ |tr κ₃|² − ¼ tr tr κ₄, in the cumulants of the whitened score. For a set with one
// case, these are the GLM's sums with w = f = μ and h = −μ on centred rows, plus ½ |M|² + ¼ (tr M)²
// where M is the set's own information. So such sets go through the block kernels.
#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "bartlett/detail/block.hpp"
#include "bartlett/detail/model.hpp"
#include "bartlett/detail/set_moments.hpp"

namespace bartlett::detail {

class MatchedSet {
 public:
  MatchedSet(const ResidentModel& model, const Pass& pass, Index largest)
      : data_(&model.data),
        setting_(&model.setting),
        pass_(&pass),
        block_(&Block::local(model.data.x, pass.basis)),
        store_(pass.basis.size(), largest),
        eta_(largest),
        chance_(largest),
        mean_(pass.basis.size()) {}

  // Reads the rows of positive weight. False unless they hold both a case and a control.
  bool load(Index begin, Index end) {
    rows_.clear();
    cases_ = 0;
    for (Index i = begin; i < end; ++i) {
      if (value_or(data_->weights, i, 1) == 0) continue;
      rows_.push_back(i);
      cases_ += static_cast<Index>(data_->y[i]);
    }
    size_ = static_cast<Index>(rows_.size());
    if (cases_ == 0 || cases_ == size_) return false;
    // Choosing the controls under −x is the same model, and cheaper where they are fewer.
    sign_ = 2 * cases_ > size_ ? -1 : 1;
    if (sign_ < 0) cases_ = size_ - cases_;
    for (Index j = 0; j < store_.rows(); ++j) {
      const VectorView& column = block_->sources[j];
      for (Index i = 0; i < size_; ++i)
        store_(j, i) = sign_ * (column[rows_[i]] - column[rows_[0]]);
    }
    apply(pass_->basis.transform);
    for (Index i = 0; i < size_; ++i) {
      eta_[i] = sign_ * value_or(data_->offset, rows_[i], 0);
      if (pass_->coordinates.size() > 0) eta_[i] += store_.col(i).dot(pass_->coordinates);
    }
    apply(pass_->whitener);
    return true;
  }

  void add(Sums& sums, const std::function<void()>& poll) {
    if (pass_->task == Task::gram) {
      centre([&](Index /*i*/) { return 1 / static_cast<double>(size_); });
      for (Index i = 0; i < size_; ++i) emit(i, 1, -eta_[i], sums);
      return;
    }
    if (cases_ == 1) {
      add_one_case(sums);
    } else {
      add_several_cases(sums, poll);
    }
    if (pass_->count_cells) add_cells(sums);
  }

  // Sends the buffered rows through the kernels.
  void flush(Sums& sums) {
    Block& block = *block_;
    RowLanes& lanes = block.lanes;
    const Index spare = padded(block.rows) - block.rows;
    for (Index j = 0; j < block.cols; ++j) block.view(block.column(j)).tail(spare).setZero();
    block.view(lanes.expected).tail(spare).setZero();
    block.view(lanes.score).tail(spare).setZero();
    if (pass_->task == Task::moments) {
      block.view(lanes.f) = block.view(lanes.expected);
      block.view(lanes.h) = -block.view(lanes.expected);
      block.add_moments(*setting_->kernels, *setting_->distribution, *pass_, sums);
    } else if (pass_->task != Task::loglik) {
      block.add_products(*setting_->kernels, lanes.expected, sums);
    }
    block.rows = 0;
  }

 private:
  auto u() { return store_.leftCols(size_); }
  [[nodiscard]] bool is_case(Index i) const { return (data_->y[rows_[i]] > 0) == (sign_ > 0); }

  void apply(const MatrixXd& upper) {
    for (Index i = 0; i < size_; ++i) {
      for (Index j = upper.cols() - 1; j >= 0; --j) {
        store_(j, i) = upper.col(j).head(j + 1).dot(store_.col(i).head(j + 1));
      }
    }
  }

  template <class Share>
  void centre(const Share& share) {
    mean_.setZero();
    for (Index i = 0; i < size_; ++i) mean_ += share(i) * store_.col(i);
    u().colwise() -= mean_;
  }

  void emit(Index i, double weight, double score, Sums& sums) {
    Block& block = *block_;
    for (Index j = 0; j < block.cols; ++j) block.column(j)[block.rows] = store_(j, i);
    block.lanes.expected[block.rows] = weight;
    block.lanes.score[block.rows] = score;
    if (++block.rows == kBlockRows) flush(sums);
  }

  // 2|M|² + (tr M)², less the same for the nested corner.
  [[nodiscard]] double own_information_terms() const {
    const auto terms = [](const auto& m) {
      return (2 * m.squaredNorm()) + (m.trace() * m.trace());
    };
    return terms(own_) - terms(own_.topLeftCorner(pass_->nested, pass_->nested));
  }

  void add_one_case(Sums& sums) {
    const double top = eta_.head(size_).maxCoeff();
    for (Index i = 0; i < size_; ++i) chance_[i] = std::exp(eta_[i] - top);
    const double total = chance_.head(size_).sum();
    chance_.head(size_) /= total;
    centre([&](Index i) { return chance_[i]; });
    for (Index i = 0; i < size_; ++i) {
      if (is_case(i)) sums.totals[kLoglik] += eta_[i] - top - std::log(total);
      emit(i, chance_[i], is_case(i) ? 1 : 0, sums);
    }
    if (pass_->task != Task::moments) return;
    own_.setZero(store_.rows(), store_.rows());
    for (Index i = 0; i < size_; ++i) {
      for (Index j = 0; j < own_.cols(); ++j)
        own_.col(j) += (chance_[i] * store_(j, i)) * store_.col(i);
    }
    sums.totals[kQuartic] += own_information_terms();
  }

  void add_several_cases(Sums& sums, const std::function<void()>& poll) {
    const Index p = store_.rows();
    auto logits = eta_.head(size_);
    logits.array() += tilt(logits, cases_);
    // About the observed cases the mean of S is minus the score, which is small near the fit.
    centre([&](Index i) { return is_case(i) ? 1 / static_cast<double>(cases_) : 0; });
    const bool higher = pass_->task == Task::moments;
    SetMoments first(*pass_, higher || pass_->task == Task::loglik ? 1 : 2);
    const VectorXd plain = first.run(u(), logits, cases_, poll);
    mean_ = plain.segment(1, p);
    sums.totals[kLoglik] -= std::log(plain[0]);
    for (Index i = 0; i < size_; ++i) {
      sums.totals[kLoglik] -= log_add(0, is_case(i) ? -logits[i] : logits[i]);
      chance_[i] = expit(logits[i]);
    }
    if (higher) {
      u().colwise() -= mean_ / static_cast<double>(cases_);
      SetMoments all(*pass_, 4);
      const VectorXd central = all.run(u(), logits, cases_, poll);
      unpack(central.segment(all.second_at, triangle(p)), p, own_);
      sums.totals[kQuartic] +=
          own_information_terms() - (central[all.fourth_at] - central[all.fourth_at + 1]);
      sums.vector.head(2 * p) += central.segment(all.skew_at, 2 * p);
      sums.products += central.tail(sums.products.size());
    } else if (pass_->task != Task::loglik) {
      sums.vector -= mean_;
      for (Index b = 0; b < p; ++b) {
        sums.products.segment(triangle(b), b + 1) +=
            plain.segment(first.second_at + triangle(b), b + 1) - (mean_[b] * mean_.head(b + 1));
      }
    }
  }

  // A set counts only where a tested column varies in it.
  void add_cells(Sums& sums) const {
    const VectorView* tested = block_->sources.data() + pass_->nested;
    bool varies = false;
    for (Index j = 0; j < store_.rows() - pass_->nested; ++j) {
      for (const Index row : rows_) varies = varies || tested[j][row] != tested[j][rows_[0]];
    }
    for (Index i = 0; i < size_ && varies; ++i) {
      const double event = sign_ > 0 ? chance_[i] : 1 - chance_[i];
      const double non_event = 1 - event;
      count_cells(sums.cells, tested, rows_[i], 1, &event, &non_event);
    }
  }

  const Data* data_;
  const Setting* setting_;
  const Pass* pass_;
  Block* block_;
  std::vector<Index> rows_;
  Index size_ = 0;
  Index cases_ = 0;
  double sign_ = 1;
  MatrixXd store_;  // a column for each row
  VectorXd eta_;
  VectorXd chance_;  // of being a case; approximate where there are several
  VectorXd mean_;
  MatrixXd own_;
};

}  // namespace bartlett::detail
