// The base of the likelihoods that condition on each set's total, and so remove its intercept.
//
// A model says what one set adds to ℓ and to ε, and how its responses are drawn. This class runs
// those over the sets, and supplies the rest of the contract and the abilities.
//
// With the cumulants κ of the whitened score, ε = ⅙ |κ₃|² + ¼ |tr κ₃|² − ¼ tr tr κ₄. For one draw
// from a multinomial with probabilities p, these are the GLM's sums on centred rows with w = f = p
// and h = −p, plus ½ |M|² + ¼ (tr M)², where M is the covariance of the set's score (Moulton,
// Weissfeld and St. Laurent 1993). So rows that a model emits go through the GLM's kernels.
#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "bartlett/detail/kernels/dispatch.hpp"
#include "bartlett/detail/model/grouping.hpp"
#include "bartlett/detail/model/set_rows.hpp"

namespace bartlett::detail {

class SetLikelihood : public Likelihood,
                      public Editable,
                      public Separable,
                      public Cumulants,
                      public Jeffreys,
                      public Influence,
                      public Sufficient,
                      public Simulable,
                      public InMemory {
 public:
  [[nodiscard]] double rows() const final { return static_cast<double>(data().x.rows()); }
  [[nodiscard]] ResponseSummary summary() const override;
  [[nodiscard]] LikelihoodRequest::Sums evaluate(const LikelihoodRequest& request) const final;

 protected:
  using Sampler = std::function<void(Random&, double* y)>;

  SetLikelihood(const char* family, const SetResponse& response, GroupedRows given, Options run);

  // The same kind of model on other rows.
  [[nodiscard]] virtual std::shared_ptr<const SetLikelihood> rebuilt(GroupedRows other,
                                                                     Options run) const = 0;
  // Returns the set's term of ℓ, and adds its derivatives unless `derivatives` is empty. It may
  // instead emit centred rows, whose products are then added.
  virtual double add_likelihood(SetRows& set, CrossProducts& derivatives) const = 0;
  // Adds the set's terms of ε. The rows that it emits count as multinomial draws.
  virtual void add_moments(SetRows& set, const MomentsRequest& request,
                           MomentsRequest::Sums& sums) const = 0;
  // Reads the set, and sets each row's share to the weight w with which Σ w u uᵀ over the centred
  // rows is about the set's information.
  virtual void weigh_rows(SetRows& set) const = 0;
  // Roughly the variance of y in a row whose η is this far above the mean η of the set.
  [[nodiscard]] virtual double row_variance(const SetRows& set, double centred_eta) const = 0;
  // Draws every row's response, given each set's total. No weight is above 1.
  [[nodiscard]] virtual Sampler sampler(VectorXd eta) const = 0;
  // Throws WorkLimitError if a pass with this many columns would take too long.
  virtual void check_work(Index /*columns*/) const {}

  [[nodiscard]] const Data& data() const final { return grouped_.data; }
  [[nodiscard]] double work() const override { return 4 * rows(); }
  [[nodiscard]] const GroupedRows& grouped() const { return grouped_; }
  [[nodiscard]] const Positions& starts() const { return grouped_.sets->starts; }
  [[nodiscard]] Index sets() const { return grouped_.sets->size(); }
  // A row without weight is no part of its set.
  [[nodiscard]] bool is_live(Index i) const { return value_or(data().weights, i, 1) > 0; }
  [[nodiscard]] double total_in(Index s) const {
    double total = 0;
    for (Index i = starts()[s]; i < starts()[s + 1]; ++i) total += is_live(i) ? data().y[i] : 0;
    return total;
  }

  // Calls add(set, sums) for each informative set, and consume(block, sums) for each block of the
  // rows that it emits. `entries` is the size of the sums.
  template <class Sums, class Add>
  [[nodiscard]] Sums fold_sets(const RowView& view, Index entries, Sums zero, const Add& add,
                               const std::function<void(Block&, Sums&)>& consume = {}) const {
    check_work(view.size());
    const auto add_sets = [&](Index begin, Index end, Sums& sums) {
      SetRows set(data(), view, largest_, [&](Block& block) {
        if (consume) consume(block, sums);
      });
      for (Index s = begin; s < end; ++s) {
        set.select(starts()[s], starts()[s + 1]);
        if (response_->informs(set.size, set.total)) add(set, sums);
      }
      set.flush();
    };
    const double cost = row_cost(view, view.size(), entries) * work() /
                        static_cast<double>(std::max<Index>(sets(), 1));
    return parallel_fold(sets(), cost, std::move(zero), add_sets, options,
                         static_cast<std::size_t>(entries) * sizeof(double));
  }

 private:
  [[nodiscard]] CrossProducts gram(const GramRequest& request) const final;
  [[nodiscard]] LikelihoodPtr adjusted(const Adjustments& adjustments) const final;
  [[nodiscard]] InequalitySumRequest::Sums inequality_sum(
      const InequalitySumRequest& request) const final;
  [[nodiscard]] MarginRequest::Sums margins(const MarginRequest& request) const final;
  [[nodiscard]] MomentsRequest::Sums moments(const MomentsRequest& request) const final;
  [[nodiscard]] StepRequest::Sums step_sums(const StepRequest& request) const final;
  [[nodiscard]] PenaltyRequest::Sums penalty(const PenaltyRequest& request) const final;
  [[nodiscard]] InfluenceRequest::Sums influence(const InfluenceRequest& request) const final;
  [[nodiscard]] Lattice lattice(const LatticeRequest& request) const final;
  [[nodiscard]] Simulation simulation(const Simulable::Request& request) const final;
  [[nodiscard]] const RowSelection& selection() const final { return grouped_.sets->selection; }
  [[nodiscard]] LikelihoodPtr with_data(Data other, const Options& run) const final {
    return rebuilt({std::move(other), grouped_.sets}, run);
  }
  [[nodiscard]] LikelihoodPtr with_subset(const Data& other, const Positions& kept,
                                          const Options& run) const final;

  [[nodiscard]] VectorXd values(const Data& of, const Combination& combination) const;
  [[nodiscard]] std::vector<Inequality> inequalities(const Data& of,
                                                     const Combination& direction) const;
  void add_products(Block& block, CrossProducts& sums) const;

  const SetResponse* response_;
  GroupedRows grouped_;
  const Kernels* kernels_;
  Index largest_ = 0;  // rows in a set
};

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/sets.ipp"
#endif
