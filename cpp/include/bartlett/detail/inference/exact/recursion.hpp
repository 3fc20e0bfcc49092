// The exact distribution of the tested sufficient statistics given the others, for the logit link.
//
// Covariate patterns are taken one at a time. A state is a partial sum (events, nuisance, tested),
// and it is dropped as soon as the patterns still to come cannot bring it to the observed values.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cstdint>
#include <utility>
#include <vector>

#include "bartlett/detail/inference/exact/patterns.hpp"
#include "bartlett/detail/inference/exact/state_table.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bartlett/errors.hpp"

namespace bartlett::detail {

class ExactRecursion {
 public:
  static constexpr double kStepLimit = 6e8;
  static constexpr Index kStateLimit = 30'000'000;  // integers held

  ExactRecursion(const Patterns& patterns, const Options& options)
      : patterns_(&patterns),
        options_(&options),
        width_(patterns.x.cols() + 1),
        fixed_(!patterns.starts.empty()),
        target_(patterns.nuisance),
        states_(width_),
        next_(width_) {
    for (Index j = 0; j < patterns.nuisance; ++j) target_[j] = patterns.observed_sum(j);
  }

  // The tested sums that can occur, one a row, and the logarithms of their relative weights.
  std::pair<IntegerMatrix, Eigen::VectorXd> run() {
    const Patterns& all = *patterns_;
    const std::vector<Index> starts = fixed_ ? all.starts : std::vector<Index>{0, all.x.rows()};
    Reach reach(all);
    for (std::size_t s = 0; fixed_ && s + 1 < starts.size(); ++s) {
      spend(static_cast<double>(all.events.segment(starts[s], starts[s + 1] - starts[s]).sum() *
                                20 * width_));
      reach.count_stratum(starts[s], starts[s + 1], 1);
    }
    next_.setZero();
    states_.add(next_.data(), 0);
    std::int64_t due = 0;  // events placed by the end of this stratum
    for (std::size_t s = 0; s + 1 < starts.size(); ++s) {
      const Index end = starts[s + 1];
      const std::int64_t events = all.events.segment(starts[s], end - starts[s]).sum();
      std::int64_t room = all.trials.segment(starts[s], end - starts[s]).sum();
      if (fixed_) reach.count_stratum(starts[s], end, -1);
      due += events;
      for (Index g = starts[s]; g < end; ++g) {
        room -= all.trials[g];
        spend(static_cast<double>((end - g + std::min(events, room)) * width_));
        IntegerMatrix bounds = fixed_ ? reach.extremes(g + 1, end, std::min(events, room))
                                      : reach.unconstrained(g + 1, end);
        bounds.rowwise() += reach.later().row(0);
        const double before = steps_;
        advance(g, bounds, due, room);
        // Gives up at once if the patterns to come, at this rate, would take many times the limit.
        if ((steps_ - before) * static_cast<double>(all.x.rows() - g) > 8 * kStepLimit)
          spend(kStepLimit);
      }
    }
    return result();
  }

 private:
  void spend(double steps) {
    steps_ += steps;
    if (steps_ > kStepLimit || states_.size() * (width_ + 2) > kStateLimit) {
      throw WorkLimitError(
          "the exact distribution is past the work limit of 6e8 steps and 3e7 stored numbers");
    }
    if (steps_ > next_poll_) {
      next_poll_ = steps_ + 1e6;
      poll(*options_);
    }
  }

  // Sets next_ to state i after y events in pattern g. False if the observed sums are then out of
  // reach.
  bool move(Index i, Index g, std::int64_t y, const std::int64_t* bounds) {
    const std::int64_t* from = states_.key(i);
    const std::int64_t* x = patterns_->x.data() + (g * (width_ - 1));
    const Index q = patterns_->nuisance;
    for (Index j = 0; j + 1 < width_; ++j) {
      next_[j + 1] = from[j + 1] + (y * x[j]);
      if (j < q &&
          (next_[j + 1] + bounds[j] > target_[j] || next_[j + 1] + bounds[q + j] < target_[j]))
        return false;
    }
    next_[0] = fixed_ ? from[0] + y : 0;
    return true;
  }

  void advance(Index g, const IntegerMatrix& bounds, std::int64_t due, std::int64_t room) {
    const std::int64_t trials = patterns_->trials[g];
    const std::int64_t most = fixed_ ? std::min(trials, due) : trials;
    spend(20 * static_cast<double>(most));
    std::vector<double> ways(static_cast<std::size_t>(most) + 1);
    for (std::int64_t y = 0; y <= most; ++y) {
      ways[y] = log_choose(static_cast<double>(trials), static_cast<double>(y)) +
                (static_cast<double>(y) * patterns_->offset[g]);
    }
    // States are updated in place, so that one which stays as it is costs no look-up.
    const std::vector<double> before = states_.log_weights;
    const auto count = static_cast<Index>(before.size());
    const auto left = [&](Index i) { return due - states_.key(i)[0]; };
    const auto row = [&](Index i, std::int64_t y) {
      return bounds.data() + (fixed_ ? (left(i) - y) * bounds.cols() : 0);
    };
    const double look_up = count * width_ < 200'000 ? 12 : 30;  // dearer once out of cache
    Index dead = 0;
    for (Index i = 0; i < count; ++i) {
      if (before[i] > -kInfinity && (!fixed_ || left(i) <= room) && move(i, g, 0, row(i, 0)))
        continue;
      states_.log_weights[i] = -kInfinity;
      ++dead;
    }
    for (Index i = 0; i < count; ++i) {
      const std::int64_t low = fixed_ ? std::max<std::int64_t>(1, left(i) - room) : 1;
      const std::int64_t high = fixed_ ? std::min(most, left(i)) : most;
      for (std::int64_t y = low; y <= high && before[i] > -kInfinity; ++y) {
        const bool reachable = move(i, g, y, row(i, y));
        if (reachable) states_.add(next_.data(), before[i] + ways[y]);
        spend(reachable ? look_up : 1);
      }
    }
    spend(static_cast<double>(count));
    if (4 * dead > states_.size()) states_ = states_.compacted();
  }

  [[nodiscard]] std::pair<IntegerMatrix, Eigen::VectorXd> result() const {
    const StateTable live = states_.compacted();
    const Index tested = width_ - 1 - patterns_->nuisance;
    IntegerMatrix support(live.size(), tested);
    for (Index i = 0; i < live.size(); ++i)
      std::copy_n(live.key(i) + width_ - tested, tested, support.row(i).data());
    return {support, Eigen::Map<const Eigen::VectorXd>(live.log_weights.data(), live.size())};
  }

  const Patterns* patterns_;
  const Options* options_;
  Index width_;
  bool fixed_;
  IntegerVector target_;
  StateTable states_;
  IntegerVector next_;
  double steps_ = 0;
  double next_poll_ = 0;
};

}  // namespace bartlett::detail
