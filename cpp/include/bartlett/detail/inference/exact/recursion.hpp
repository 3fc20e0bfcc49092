// The exact distribution of the tested sufficient statistics given the others, by a recursion like
// that of Hirji, Mehta and Patel (1987). If pattern g has covariates x, n trials and offset o,
//
//   c_g(t) = Σ_y C(n, y) exp(y·o) c_{g−1}(t − y·x),  for y from 0 to n.
//
// A state t is a vector of partial sums: the events, the nuisance columns and the tested columns.
// It is dropped as soon as the remaining patterns cannot bring the sums that are conditioned on to
// their observed values.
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

  // Returns the possible tested sums, one in each row, and the logarithms of their relative
  // weights.
  std::pair<IntegerMatrix, Eigen::VectorXd> run() {
    const Patterns& all = *patterns_;
    const std::vector<Index> starts = fixed_ ? all.starts : std::vector<Index>{0, all.x.rows()};
    SumBounds sum_bounds(all);
    for (std::size_t s = 0; fixed_ && s + 1 < starts.size(); ++s) {
      count_work(static_cast<double>(
          all.events.segment(starts[s], starts[s + 1] - starts[s]).sum() * 20 * width_));
      sum_bounds.count_stratum(starts[s], starts[s + 1], 1);
    }
    next_.setZero();
    states_.add(next_.data(), 0);
    std::int64_t events_due = 0;  // events placed by the end of this stratum
    for (std::size_t s = 0; s + 1 < starts.size(); ++s) {
      const Index end = starts[s + 1];
      const std::int64_t events = all.events.segment(starts[s], end - starts[s]).sum();
      std::int64_t trials_left = all.trials.segment(starts[s], end - starts[s]).sum();
      if (fixed_) sum_bounds.count_stratum(starts[s], end, -1);
      events_due += events;
      for (Index g = starts[s]; g < end; ++g) {
        trials_left -= all.trials[g];
        count_work(static_cast<double>((end - g + std::min(events, trials_left)) * width_));
        IntegerMatrix bounds = fixed_
                                   ? sum_bounds.extremes(g + 1, end, std::min(events, trials_left))
                                   : sum_bounds.unconstrained(g + 1, end);
        bounds.rowwise() += sum_bounds.later().row(0);
        const double before = steps_;
        advance(g, bounds, events_due, trials_left);
        // Give up early if, at this rate, the remaining patterns would take many times the limit.
        if ((steps_ - before) * static_cast<double>(all.x.rows() - g) > 8 * kStepLimit)
          count_work(kStepLimit);
      }
    }
    return result();
  }

 private:
  // Throws WorkLimitError past either limit, and polls for an interrupt from time to time.
  void count_work(double steps) {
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

  // Sets next_ to state i plus y events in pattern g. Returns false if the observed nuisance sums
  // cannot be reached from there.
  bool form_next(Index i, Index g, std::int64_t y, const std::int64_t* bounds) {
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

  // One step of the recursion, which adds pattern g to every state.
  void advance(Index g, const IntegerMatrix& bounds, std::int64_t events_due,
               std::int64_t trials_left) {
    const std::int64_t trials = patterns_->trials[g];
    const std::int64_t max_events = fixed_ ? std::min(trials, events_due) : trials;
    count_work(20 * static_cast<double>(max_events));
    std::vector<double> log_terms(static_cast<std::size_t>(max_events) + 1);
    for (std::int64_t y = 0; y <= max_events; ++y) {
      log_terms[y] = log_choose(static_cast<double>(trials), static_cast<double>(y)) +
                     (static_cast<double>(y) * patterns_->offset[g]);
    }
    // States are updated in place, so the term for y = 0 needs no look-up in the table.
    const std::vector<double> before = states_.log_weights;
    const auto count = static_cast<Index>(before.size());
    const auto events_left = [&](Index i) { return events_due - states_.key(i)[0]; };
    const auto row = [&](Index i, std::int64_t y) {
      return bounds.data() + (fixed_ ? (events_left(i) - y) * bounds.cols() : 0);
    };
    // A look-up costs more once the table outgrows the processor's cache.
    const double look_up_cost = count * width_ < 200'000 ? 12 : 30;
    Index dropped = 0;
    for (Index i = 0; i < count; ++i) {
      if (before[i] > -kInfinity && (!fixed_ || events_left(i) <= trials_left) &&
          form_next(i, g, 0, row(i, 0)))
        continue;
      states_.log_weights[i] = -kInfinity;
      ++dropped;
    }
    for (Index i = 0; i < count; ++i) {
      const std::int64_t low = fixed_ ? std::max<std::int64_t>(1, events_left(i) - trials_left) : 1;
      const std::int64_t high = fixed_ ? std::min(max_events, events_left(i)) : max_events;
      for (std::int64_t y = low; y <= high && before[i] > -kInfinity; ++y) {
        const bool reachable = form_next(i, g, y, row(i, y));
        if (reachable) states_.add(next_.data(), before[i] + log_terms[y]);
        count_work(reachable ? look_up_cost : 1);
      }
    }
    count_work(static_cast<double>(count));
    if (4 * dropped > states_.size()) states_ = states_.compacted();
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
  bool fixed_;            // whether each stratum's number of events is fixed
  IntegerVector target_;  // the observed nuisance sums
  StateTable states_;
  IntegerVector next_;
  double steps_ = 0;
  double next_poll_ = 0;
};

}  // namespace bartlett::detail
