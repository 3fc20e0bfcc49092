// What one matched set adds to ℓ and to ε.
//
// A set with one case is a single multinomial draw, which model/sets.hpp covers. A set with several
// needs the moments of the sum of its cases' rows, from the recursion in set_moments.hpp.
#pragma once

#include <cmath>

#include "bartlett/detail/model/clogit/set_moments.hpp"
#include "bartlett/detail/model/sets.hpp"

namespace bartlett::detail {

class MatchedSet {
 public:
  // Choosing the controls under −x is the same model as choosing the cases under x. It is cheaper
  // if the controls are fewer, and they are then called the cases below.
  MatchedSet(SetRows& rows, const Options& options)
      : set_(&rows), options_(&options), cases_(static_cast<Index>(rows.total)) {
    reversed_ = 2 * cases_ > rows.size;
    if (reversed_) cases_ = rows.size - cases_;
    rows.read(reversed_ ? -1 : 1);
  }

  // Returns the log-likelihood. `derivatives` is empty if they are not wanted.
  double add_likelihood(CrossProducts& derivatives) {
    if (cases_ == 1) return emit_one_case();
    const double weight = set_->weight;
    const auto u = set_->u();
    const auto eta = set_->eta();
    const Index p = derivatives.linear.size();
    SetMoments recursion(p > 0 ? Order::second : Order::first, u.rows());
    const Moments moments = several_cases(recursion);
    for (Index b = 0; b < p; ++b) {
      double observed = 0;
      for (Index i = 0; i < set_->size; ++i) {
        if (is_case(i) != (eta[i] > 0)) observed += is_case(i) ? u(b, i) : -u(b, i);
      }
      derivatives.linear[b] += weight * (observed - moments.mean[b]);
      for (Index c = 0; c <= b; ++c) {
        derivatives.packed[triangle(b) + c] +=
            weight * (moments.second_row(b)[c] - (moments.mean[b] * moments.mean[c]));
      }
    }
    double loglik = -std::log(*moments.probability);
    for (Index i = 0; i < set_->size; ++i) loglik -= log_add(0, is_case(i) ? -eta[i] : eta[i]);
    return weight * loglik;
  }

  void add_moments(const MomentsRequest& request, MomentsRequest::Sums& sums) {
    const double weight = set_->weight;
    if (cases_ == 1) {
      emit_one_case();
      set_->form_covariance();
    } else {
      add_higher_moments(request, sums);
    }
    sums.quartic += weight * set_->covariance_terms(request.nested);
    const auto expected = [&](Index i) {
      const double risk = reversed_ ? 1 - set_->share()[i] : set_->share()[i];
      return Expected{weight * risk, weight * (1 - risk)};
    };
    set_->add_cells(request, expected, sums.cells);
    if (cases_ > 1 && sums.kurtosis.size() > 0) add_kurtosis(request.counted, sums.kurtosis);
  }

  // With several cases, the rows count as independent ones whose risks add up to the cases. The
  // factor m/(m − 1) then gives the hypergeometric variance.
  void weigh_rows() {
    if (reversed_) set_->u() *= -1;
    if (cases_ == 1) {
      set_->centre_on_probabilities();
      return;
    }
    const double shift = tilt(set_->eta(), cases_);
    const auto size = static_cast<double>(set_->size);
    auto share = set_->share();
    for (Index i = 0; i < set_->size; ++i) {
      const double logit = set_->eta()[i] + shift;
      share[i] = expit(logit) * expit(-logit) * size / (size - 1);
    }
    if (const double total = share.sum(); total > 0)
      set_->centre([&](Index i) { return share[i] / total; });
  }

 private:
  using Map = Eigen::Map<const VectorXd>;

  [[nodiscard]] bool is_case(Index i) const { return (set_->y(i) > 0) != reversed_; }

  // Returns the log-likelihood.
  double emit_one_case() {
    const double weight = set_->weight;
    set_->centre_on_probabilities();
    double loglik = 0;
    for (Index i = 0; i < set_->size; ++i) {
      if (is_case(i)) loglik = set_->log_probability(i);
      set_->emit(i, weight * set_->share()[i], is_case(i) ? weight : 0);
    }
    return weight * loglik;
  }

  // What the block's kernels add for the rows that a set with one case emits.
  void add_kurtosis(Index counted, VectorXd& packed) {
    weigh_rows();
    for (Index i = 0; i < set_->size; ++i) {
      const auto t = set_->u().col(i).tail(counted);
      const double weight = set_->weight * set_->share()[i] * t.squaredNorm();
      for (Index b = 0; b < counted; ++b)
        packed.segment(triangle(b), b + 1) += (weight * t[b]) * t.head(b + 1);
    }
  }

  // Adds the set's intercept to η, and centres the rows on those whose outcome is least certain,
  // which keeps the moments small.
  Moments several_cases(SetMoments& recursion) {
    auto eta = set_->eta();
    auto share = set_->share();
    eta.array() += tilt(eta, cases_);
    const double nearest = eta.cwiseAbs().minCoeff();
    double total = 0;
    for (Index i = 0; i < set_->size; ++i) total += share[i] = std::exp(nearest - std::abs(eta[i]));
    set_->centre([&](Index i) { return share[i] / total; });
    return recursion.run(set_->u(), eta, cases_, VectorXd::Zero(set_->u().rows()), *options_);
  }

  // It leaves the set's covariance, and in its shares each row's approximate risk of being a case.
  void add_higher_moments(const MomentsRequest& request, MomentsRequest::Sums& sums) {
    const double weight = set_->weight;
    const Index p = set_->u().rows();
    const Index q = request.nested;
    SetMoments first(Order::first, p);
    const VectorXd origin = -Map(several_cases(first).mean, p);
    for (Index i = 0; i < set_->size; ++i) set_->share()[i] = expit(set_->eta()[i]);
    SetMoments all(Order::fourth, p, q, request.slab);
    const Moments central = all.run(set_->u(), set_->eta(), cases_, origin, *options_);
    unpack(central.second, {}, p, set_->covariance);
    sums.quartic -= weight * (*central.full.fourth - *central.nested.fourth);
    sums.cancelled += weight * *central.nested.fourth;
    sums.skew += weight * Map(central.full.skew, p);
    sums.nested_skew += weight * Map(central.nested.skew, q);
    sums.tensor_f += weight * Map(central.third, sums.tensor_f.size());
  }

  SetRows* set_;
  const Options* options_;
  Index cases_;
  bool reversed_;
};

}  // namespace bartlett::detail
