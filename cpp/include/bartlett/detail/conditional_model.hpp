// Conditional logistic regression. Set s is rows starts[s] to starts[s + 1]. A weight of zero
// leaves a row out; other weights count as one.
#pragma once

#include <algorithm>
#include <memory>
#include <thread>
#include <utility>
#include <vector>

#include "bartlett/detail/matched_set.hpp"
#include "bartlett/detail/parallel.hpp"
#include "bartlett/detail/survey.hpp"

namespace bartlett::detail {

class ConditionalModel final : public ResidentModel {
 public:
  // Multiply-adds in one pass over the sets that have several cases and several controls.
  static constexpr double kFitLimit = 2e10;
  static constexpr double kEpsilonLimit = 2e10;
  static constexpr double kStateLimit = 2e7;  // doubles held for one set

  ConditionalModel(Setting resolved, Data rows, std::vector<Index> starts)
      : ResidentModel(std::move(resolved), std::move(rows)), starts_(std::move(starts)) {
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

  [[nodiscard]] Sums fold(const Pass& pass) const override {
    Sums zero = empty_sums(pass, *setting.distribution);
    const auto rows = static_cast<double>(data.x.rows());
    zero.totals[kRows] = pass.task == Task::survey ? rows : 0;
    if (pass.task == Task::survey) {
      survey_rows(data, setting, 0, data.x.rows(), zero);
      return zero;
    }
    const double recursion = states_ * static_cast<double>(triangle(pass.basis.size() + 1));
    if (recursion > kFitLimit) {
      throw WorkLimit(message("the matched sets are too large: a pass needs ", recursion,
                              " steps, and the limit is ", kFitLimit,
                              "; with sets this large, fit glm with a term for the sets"));
    }
    const std::thread::id caller = std::this_thread::get_id();
    const auto work = [&](Index begin, Index end, Sums& sums) {
      const std::function<void()> none;
      MatchedSet set(*this, pass, largest_);
      for (Index s = begin; s < end; ++s) {
        if (set.load(starts_[s], starts_[s + 1]))
          set.add(sums, std::this_thread::get_id() == caller ? setting.options.poll : none);
      }
      set.flush(sums);
    };
    const double cost = 4 * row_cost(pass, zero) * (rows + states_) /
                        static_cast<double>(std::max<Index>(sets(), 1));
    const auto bytes = static_cast<std::size_t>(zero.products.size()) * sizeof(double);
    return parallel_fold(sets(), cost, std::move(zero), work, setting.options, bytes);
  }

  [[nodiscard]] bool affords_epsilon(Index columns, Index nested) const override {
    const auto entries = static_cast<double>(tetrahedron(columns) - tetrahedron(nested) +
                                             (3 * triangle(columns + 1)));
    return states_ * entries <= kEpsilonLimit && (states_ == 0 || widest_ * entries <= kStateLimit);
  }

  [[nodiscard]] std::unique_ptr<ResidentModel> with(Data rows, Setting resolved) const override {
    return std::make_unique<ConditionalModel>(std::move(resolved), std::move(rows), starts_);
  }

  // Independent probabilities that give the set's distribution once the number of cases is fixed.
  [[nodiscard]] VectorXd predictions(const Pass& at) const override {
    VectorXd values = linear_predictor(at);
    for (Index s = 0; s < sets(); ++s) {
      auto eta = values.segment(starts_[s], starts_[s + 1] - starts_[s]);
      std::vector<double> live;
      for (Index i = 0; i < eta.size(); ++i) {
        if (is_live(starts_[s] + i)) live.push_back(eta[i]);
      }
      const auto size = static_cast<Index>(live.size());
      const auto cases = static_cast<Index>(cases_in(s));
      const bool informative = cases > 0 && cases < size;
      const double shift = informative ? tilt(Eigen::Map<VectorXd>(live.data(), size), cases) : 0;
      for (Index i = 0; i < eta.size(); ++i) {
        eta[i] =
            informative && is_live(starts_[s] + i) ? expit(eta[i] + shift) : data.y[starts_[s] + i];
      }
    }
    return values;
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

  // The odds that a row changes place with one of the other outcome.
  [[nodiscard]] VectorXd variances(const Pass& at) const override {
    VectorXd values = linear_predictor(at);
    for (Index s = 0; s < sets(); ++s) {
      std::array<double, 2> pull{-kInfinity, -kInfinity};
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        const auto outcome = static_cast<std::size_t>(data.y[i]);
        if (outcome == 1) values[i] = -values[i];
        if (is_live(i)) pull[outcome] = log_add(pull[outcome], values[i]);
      }
      for (Index i = starts_[s]; i < starts_[s + 1]; ++i) {
        values[i] = std::exp(values[i] + pull[data.y[i] > 0 ? 0 : 1]);
      }
    }
    return values;
  }

 private:
  [[nodiscard]] Index sets() const { return static_cast<Index>(starts_.size()) - 1; }
  [[nodiscard]] bool is_live(Index i) const { return value_or(data.weights, i, 1) > 0; }

  [[nodiscard]] double cases_in(Index s) const {
    double cases = 0;
    for (Index i = starts_[s]; i < starts_[s + 1]; ++i) cases += is_live(i) ? data.y[i] : 0;
    return cases;
  }

  [[nodiscard]] VectorXd linear_predictor(const Pass& at) const {
    const VectorXd beta = at.basis.transform.size() > 0
                              ? VectorXd(at.basis.transform * at.coordinates)
                              : at.coordinates;
    VectorXd eta(data.x.rows());
    for (Index i = 0; i < eta.size(); ++i) {
      eta[i] = value_or(data.offset, i, 0);
      for (Index j = 0; j < beta.size(); ++j)
        eta[i] += beta[j] * data.x.col(at.basis.columns[j])[i];
    }
    return eta;
  }

  std::vector<Index> starts_;
  Index largest_ = 0;
  double states_ = 0;  // Σ rows × cases, over the sets that need the recursion
  double widest_ = 0;
};

}  // namespace bartlett::detail
