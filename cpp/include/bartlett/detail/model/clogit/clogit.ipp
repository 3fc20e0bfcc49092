#pragma once

#include <algorithm>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "bartlett/detail/model/clogit/clogit.hpp"
#include "bartlett/detail/model/clogit/matched_set.hpp"

namespace bartlett::detail {

inline void check_case_indicator(double y, Index row) {
  if (y == 0 || y == 1) return;
  throw NotBinary(message("the response of matched sets must be 0 or 1, but is ", y), row);
}

inline constexpr SetResponse kCasesAndControls{1, check_case_indicator, "both a case and a control",
                                               "with no case or no control"};

class ConditionalLogit final : public SetLikelihood, public Enumerable {
 public:
  ConditionalLogit(GroupedRows given, Options run)
      : SetLikelihood("binomial", kCasesAndControls, std::move(given), std::move(run)) {
    offer<Enumerable>(this);
    for (Index s = 0; s < sets(); ++s) {
      const auto size = static_cast<double>(starts()[s + 1] - starts()[s]);
      const double cases = total_in(s);
      const double fewer = std::min(cases, size - cases);
      if (fewer > 1) states_ += size * fewer;
      widest_ = std::max(widest_, fewer);
    }
  }

  [[nodiscard]] std::string name() const final { return "conditional logit"; }

 private:
  // Multiply-adds in one pass over the sets that have several cases and several controls.
  static constexpr double kFitLimit = 2e10;
  static constexpr double kEpsilonLimit = 2e10;
  static constexpr double kStateLimit = 2e7;  // doubles held for one set

  [[nodiscard]] std::shared_ptr<const SetLikelihood> rebuilt(GroupedRows other,
                                                             Options run) const final {
    return std::make_shared<ConditionalLogit>(std::move(other), std::move(run));
  }

  double add_likelihood(SetRows& set, CrossProducts& derivatives) const final {
    return MatchedSet(set, options).add_likelihood(derivatives);
  }

  void add_moments(SetRows& set, const MomentsRequest& request,
                   MomentsRequest::Sums& sums) const final {
    MatchedSet(set, options).add_moments(request, sums);
  }

  void weigh_rows(SetRows& set) const final { MatchedSet(set, options).weigh_rows(); }

  [[nodiscard]] double row_variance(const SetRows& set, double centred_eta) const final {
    const double logit =
        centred_eta + std::log(set.total / (static_cast<double>(set.size) - set.total));
    return expit(logit) * expit(-logit);
  }

  // Draws independent outcomes until a set has the right number of cases. The set's intercept is
  // chosen to make that the most likely number.
  [[nodiscard]] Sampler sampler(VectorXd eta) const final {
    std::vector<double> live;
    VectorXd risks(eta.size());
    for (Index s = 0; s < sets(); ++s) {
      live.clear();
      for (Index i = starts()[s]; i < starts()[s + 1]; ++i) {
        if (is_live(i)) live.push_back(eta[i]);
      }
      const auto size = static_cast<Index>(live.size());
      const bool informative = kCasesAndControls.informs(size, total_in(s));
      const auto cases = static_cast<Index>(total_in(s));
      const double shift = informative ? tilt(Eigen::Map<VectorXd>(live.data(), size), cases) : 0;
      for (Index i = starts()[s]; i < starts()[s + 1]; ++i)
        risks[i] = informative && is_live(i) ? expit(eta[i] + shift) : data().y[i];
    }
    return [risks, observed = data().y, all = grouped().sets](Random& random, double* y) {
      for (Index s = 0; s < all->size(); ++s) {
        for (double surplus = 1; surplus != 0;) {
          surplus = 0;
          for (Index i = all->starts[s]; i < all->starts[s + 1]; ++i) {
            y[i] = random.uniform() < risks[i] ? 1 : 0;
            surplus += y[i] - observed[i];
          }
        }
      }
    };
  }

  [[nodiscard]] LogitRows logit_rows() const final {
    GroupedRows repeated = repeat_by_weight(grouped());
    return {std::move(repeated.data), repeated.sets->starts};
  }

  [[nodiscard]] double work() const final { return 4 * (rows() + states_); }

  void check_work(Index columns) const final {
    const double steps = states_ * static_cast<double>(triangle(columns + 1));
    if (steps <= kFitLimit) return;
    throw WorkLimitError(message("the matched sets are too large: a pass needs ", steps,
                                 " steps, and the limit is ", kFitLimit,
                                 "; with sets this large, fit glm with a term for the sets"));
  }

  [[nodiscard]] bool within_work_limit(Index columns, Index nested) const final {
    const auto entries = static_cast<double>(tetrahedron(columns) - tetrahedron(nested) +
                                             (3 * triangle(columns + 1)));
    return states_ * entries <= kEpsilonLimit && (states_ == 0 || widest_ * entries <= kStateLimit);
  }

  double states_ = 0;  // Σ rows × cases, over the sets that need the recursion
  double widest_ = 0;  // the most cases in a set, or controls where those are fewer
};

BARTLETT_FUNCTION LikelihoodPtr clogit_likelihood(const Data& data, const Positions& strata,
                                                  const Options& options) {
  return std::make_shared<ConditionalLogit>(group_rows(data, strata, kCasesAndControls), options);
}

}  // namespace bartlett::detail
