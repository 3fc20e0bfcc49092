// Conditional logistic regression. Set s is rows starts[s] to starts[s + 1].
#pragma once

#include <algorithm>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "bartlett/detail/fold/parallel.hpp"
#include "bartlett/detail/models/matched_set.hpp"
#include "bartlett/detail/models/survey.hpp"

namespace bartlett::detail {

class MatchedModel final : public ResidentModel {
 public:
  // Multiply-adds in one pass over the sets that have several cases and several controls.
  static constexpr double kFitLimit = 2e10;
  static constexpr double kEpsilonLimit = 2e10;
  static constexpr double kStateLimit = 2e7;  // doubles held for one set

  MatchedModel(Setting resolved, Data rows, Positions starts)
      : ResidentModel(std::move(resolved), std::move(rows)), starts_(std::move(starts)) {
    storage = {};  // centring within sets fills every column in
    check_length("y", data.y, data.x.rows(), true);
    if (starts_.empty() || starts_.front() != 0 || starts_.back() != data.x.rows() ||
        !std::is_sorted(starts_.begin(), starts_.end())) {
      throw std::invalid_argument("the sets must cover the rows in order");
    }
    for (Index s = 0; s < sets(); ++s) {
      const auto size = static_cast<double>(starts_[s + 1] - starts_[s]);
      const double fewer = std::min(cases_in(s), size - cases_in(s));
      largest_ = std::max(largest_, starts_[s + 1] - starts_[s]);
      if (fewer > 1) states_ += size * fewer;
      widest_ = std::max(widest_, fewer);
    }
  }

  using ResidentModel::fold;

  [[nodiscard]] Survey fold(const SurveyRequest& /*request*/) const override {
    Survey sums;
    survey_rows(data, setting, 0, data.x.rows(), sums);
    return sums;
  }

  [[nodiscard]] CrossProducts fold(const GramRequest& request) const override {
    const Index p = request.view.size();
    return fold_sets(
        request.view, triangle(p), CrossProducts(p),
        [](MatchedSet& set, CrossProducts& /*sums*/) { set.add_gram(); },
        [&](Block& block, CrossProducts& sums) { add_products(block, sums); });
  }

  [[nodiscard]] CrossProducts fold(const InformationRequest& request) const override {
    return fold(LikelihoodRequest{request.view}).derivatives;
  }

  [[nodiscard]] LikelihoodRequest::Sums fold(const LikelihoodRequest& request) const override {
    using Sums = LikelihoodRequest::Sums;
    Sums zero;
    if (request.curvature != Curvature::none) zero.derivatives = CrossProducts(request.view.size());
    return fold_sets(
        request.view, triangle(request.view.size()), std::move(zero),
        [](MatchedSet& set, Sums& sums) { sums.loglik += set.add_likelihood(sums.derivatives); },
        [&](Block& block, Sums& sums) { add_products(block, sums.derivatives); });
  }

  // Every η is inside the logit's range.
  [[nodiscard]] InteriorRequest::Sums fold(const InteriorRequest& request) const override {
    return {0, 0, CrossProducts(request.view.size())};
  }

  [[nodiscard]] MomentsRequest::Sums fold(const MomentsRequest& request) const override {
    using Sums = MomentsRequest::Sums;
    return fold_sets(
        request.view, request.slab.entries(), request.dense_zero(*setting.distribution),
        [&](MatchedSet& set, Sums& sums) { set.add_moments(request, sums); },
        [&](Block& block, Sums& sums) {
          block.view(block.lanes.f) = block.view(block.lanes.expected);
          block.view(block.lanes.h) = -block.view(block.lanes.expected);
          block.add_moments(*setting.kernels, request, sums);
        });
  }

  [[nodiscard]] ConstraintSumRequest::Sums fold(
      const ConstraintSumRequest& request) const override {
    using Sums = ConstraintSumRequest::Sums;
    return fold_sets(
        RowView{request.basis}, 0, Sums{VectorXd::Zero(request.basis.size())},
        [](MatchedSet& set, Sums& sums) { set.add_constraints(sums.total); },
        [](Block& /*block*/, Sums& /*sums*/) {});
  }

  // A row's η is here measured from its set's mean.
  [[nodiscard]] PenaltyRequest::Sums fold(const PenaltyRequest& request) const override {
    const InfluenceRequest::Sums rows = fold(InfluenceRequest{request.view, request.view.size()});
    const std::vector<RankedRow>& widest = rows.least_certain.rows;
    return {fold(MomentsRequest{request.view}).skew, widest.empty() ? 0 : -widest.front().key};
  }

  [[nodiscard]] InfluenceRequest::Sums fold(const InfluenceRequest& request) const override {
    using Sums = InfluenceRequest::Sums;
    return fold_sets(
        request.view, 0, request.zero(),
        [](MatchedSet& set, Sums& /*sums*/) { set.add_about_mean(); },
        [&](Block& block, Sums& sums) {
          block.add_influence(
              *setting.kernels, request, [&](Index i) { return block.lanes.score[i]; }, sums);
        });
  }

  // One trial a row leaves no room for any other variance.
  [[nodiscard]] SpreadRequest::Sums fold(const SpreadRequest& /*request*/) const override {
    return {};
  }

  [[nodiscard]] Abilities abilities() const override {
    Abilities can;
    can.firth = can.exact = can.saddlepoint = can.implies_intercept = true;
    return can;
  }

  [[nodiscard]] bool affords_epsilon(Index columns, Index nested) const override {
    const auto entries = static_cast<double>(tetrahedron(columns) - tetrahedron(nested) +
                                             (3 * triangle(columns + 1)));
    return states_ * entries <= kEpsilonLimit && (states_ == 0 || widest_ * entries <= kStateLimit);
  }

  [[nodiscard]] Positions set_starts() const override { return starts_; }
  [[nodiscard]] double work() const override { return 4 * (rows() + states_); }

  [[nodiscard]] ResidentPointer with(Data rows, Setting resolved) const override {
    return std::make_shared<MatchedModel>(std::move(resolved), std::move(rows), starts_);
  }

  [[nodiscard]] Data units() const override { return data; }

  // Independent probabilities that give the set's distribution once the number of cases is fixed.
  [[nodiscard]] VectorXd predictions(const RowView& at) const override {
    VectorXd out = values({at.basis.columns, at.basis.coefficients(at.coordinates)});
    std::vector<double> live;
    for (Index s = 0; s < sets(); ++s) {
      live.clear();
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        out[i] += value_or(data.offset, i, 0);
        if (is_live(i)) live.push_back(out[i]);
      }
      const auto size = static_cast<Index>(live.size());
      const auto cases = static_cast<Index>(cases_in(s));
      const bool informative = cases > 0 && cases < size;
      const double shift = informative ? tilt(Eigen::Map<VectorXd>(live.data(), size), cases) : 0;
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        out[i] = informative && is_live(i) ? expit(out[i] + shift) : data.y[i];
      }
    }
    return out;
  }

  // Redraws a set until it has the right number of cases, which is its most likely number.
  void draw(const VectorXd& chances, double /*dispersion*/, Random& random,
            double* y) const override {
    for (Index s = 0; s < sets(); ++s) {
      for (double surplus = 1; surplus != 0;) {
        surplus = 0;
        for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
          y[i] = random.uniform() < chances[i] ? 1 : 0;
          surplus += y[i] - data.y[i];
        }
      }
    }
  }

 protected:
  // Relative to the set's first row, so that a column's origin costs no digits.
  [[nodiscard]] VectorXd values(const Combination& combination) const override {
    const ColumnReader x(data.x, combination.columns);
    VectorXd out(data.x.rows());
    VectorXd row(x.size());
    for (Index s = 0; s < sets(); ++s) {
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        x.read_difference(i, starts_[s], row.data());
        out[i] = row.dot(combination.coefficients);
      }
    }
    return out;
  }

  // a is a case's x less a control's. A row's worst partner is the lowest case or highest control.
  [[nodiscard]] std::vector<Constraint> constraints(const Combination& direction) const override {
    const VectorXd change = values(direction);
    std::vector<Constraint> all(static_cast<std::size_t>(change.size()));
    for (Index s = 0; s < sets(); ++s) {
      Index lowest_case = -1;
      Index highest_control = -1;
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        if (!is_live(i)) continue;
        all[i].sign = data.y[i] > 0 ? 1 : -1;
        Index& worst = data.y[i] > 0 ? lowest_case : highest_control;
        if (worst < 0 || all[i].sign * (change[i] - change[worst]) < 0) worst = i;
      }
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        all[i].partner = data.y[i] > 0 ? highest_control : lowest_case;
        if (is_live(i) && all[i].partner >= 0) {
          all[i].margin = all[i].sign * (change[i] - change[all[i].partner]);
        }
      }
    }
    return all;
  }

 private:
  [[nodiscard]] Index sets() const { return count(starts_) - 1; }
  [[nodiscard]] bool is_live(Index i) const { return value_or(data.weights, i, 1) > 0; }

  [[nodiscard]] double cases_in(Index s) const {
    double cases = 0;
    for (Index i = starts_[s]; i < starts_[s + 1]; ++i) cases += is_live(i) ? data.y[i] : 0;
    return cases;
  }

  void add_products(Block& block, CrossProducts& sums) const {
    if (sums.linear.size() > 0) block.add_products(*setting.kernels, block.lanes.expected, sums);
  }

  // Calls add(set, sums) for each informative set, and consume(block, sums) for the rows it emits.
  template <class Sums, class Add, class Consume>
  [[nodiscard]] Sums fold_sets(const RowView& view, Index entries, Sums zero, const Add& add,
                               const Consume& consume) const {
    const double recursion = states_ * static_cast<double>(triangle(view.size() + 1));
    if (recursion > kFitLimit) {
      throw WorkLimitError(message("the matched sets are too large: a pass needs ", recursion,
                                   " steps, and the limit is ", kFitLimit,
                                   "; with sets this large, fit glm with a term for the sets"));
    }
    const auto add_sets = [&](Index begin, Index end, Sums& sums) {
      MatchedSet set(*this, view, largest_, [&](Block& block) { consume(block, sums); });
      for (Index s = begin; s < end; ++s) {
        if (set.load(starts_[s], starts_[s + 1])) add(set, sums);
      }
      set.flush();
    };
    const double cost = row_cost(view, view.size(), entries) * work() /
                        static_cast<double>(std::max<Index>(sets(), 1));
    return parallel_fold(sets(), cost, std::move(zero), add_sets, setting.options,
                         static_cast<std::size_t>(entries) * sizeof(double));
  }

  Positions starts_;
  Index largest_ = 0;
  double states_ = 0;  // Σ rows × cases, over the sets that need the recursion
  double widest_ = 0;
};

BARTLETT_FUNCTION ResidentPointer matched_model(const Options& options, Data rows,
                                                Positions starts) {
  return std::make_shared<MatchedModel>(Setting(Family(), options), std::move(rows),
                                        std::move(starts));
}

BARTLETT_FUNCTION InformativeSets informative_sets(const Data& data,
                                                   const std::vector<Index>& labels) {
  const Index n = data.x.rows();
  if (count(labels) != n) {
    throw std::invalid_argument(
        message("the length of strata is ", labels.size(), ", but X has ", n, " rows"));
  }
  if (!data.trials.empty() || !data.weights.empty()) {
    throw std::invalid_argument("matched sets take neither trials nor weights");
  }
  const ResidentPointer unmatched = glm_model({Family(), {}}, data);
  check_response(unmatched->fold(SurveyRequest{}), unmatched->setting);
  const Basis basis = unmatched->storage.arranged(first_columns(data.x.cols()));
  check_columns(data.x, basis.columns,
                unmatched->fold(ConstraintSumRequest{basis}).total.cwiseAbs2());

  struct Set {
    Index size = 0;
    Index cases = 0;
    Index next_row = -1;  // in the result; none for a set that is dropped
  };
  std::vector<Set> sets;  // in the order in which they first appear
  std::unordered_map<Index, std::size_t> numbers;
  std::vector<std::size_t> set_of(labels.size());
  for (Index i = 0; i < n; ++i) {
    const bool same = i > 0 && labels[i] == labels[i - 1];
    set_of[i] = same ? set_of[i - 1] : numbers.try_emplace(labels[i], sets.size()).first->second;
    if (set_of[i] == sets.size()) sets.emplace_back();
    sets[set_of[i]].size += 1;
    sets[set_of[i]].cases += data.y[i] > 0 ? 1 : 0;
  }
  InformativeSets out;
  out.starts = {0};
  for (Set& set : sets) {
    if (set.cases == 0 || set.cases == set.size) {
      out.dropped_sets += 1;
      out.dropped_rows += set.size;
    } else {
      set.next_row = out.starts.back();
      out.starts.push_back(set.next_row + set.size);
    }
  }
  if (out.dropped_rows == n) {
    throw Unfittable(
        "no matched set is informative: none has both a case and a control; check strata");
  }
  out.rows.resize(static_cast<std::size_t>(out.starts.back()));
  for (Index i = 0; i < n; ++i) {
    if (Index& next = sets[set_of[i]].next_row; next >= 0) out.rows[next++] = i;
  }
  return out;
}

}  // namespace bartlett::detail
