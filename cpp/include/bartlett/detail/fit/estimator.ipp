#pragma once

#include <functional>
#include <stdexcept>
#include <string>
#include <tuple>

#include "bartlett/detail/fit/estimator.hpp"
#include "bartlett/detail/fit/firth.hpp"
#include "bartlett/detail/fit/methods.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION std::string Estimator::label(const Likelihood& /*model*/) const {
  return message("method='", requirement(kind()).name, "'");
}

BARTLETT_FUNCTION Objective Estimator::objective(const Problem& /*problem*/,
                                                 const FitPoint& /*start*/,
                                                 LikelihoodObjective& plain) const {
  return std::ref(plain);
}

inline bool is_ratio_test(Method method) {
  return method == Method::lr_test || method == Method::profile;
}

// These start from a maximum likelihood fit, whatever the estimator.
inline bool is_automatic(Method method) {
  return method == Method::auto_test || method == Method::marginal_effect;
}

class MaximumLikelihood final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::ml; }
  [[nodiscard]] bool allows(Method /*method*/) const final { return true; }
};

// Firth (1993). The automatic and exact tests are allowed because they do not use its estimates.
class Firth final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::firth; }
  [[nodiscard]] bool allows(Method method) const final {
    return is_ratio_test(method) || is_automatic(method) || method == Method::exact_test ||
           method == Method::scan;
  }
  [[nodiscard]] IntervalMethod default_interval() const final { return IntervalMethod::profile; }
  [[nodiscard]] bool penalised() const final { return true; }
  [[nodiscard]] Objective objective(const Problem& problem, const FitPoint& start,
                                    LikelihoodObjective& /*plain*/) const final {
    return FirthObjective(problem, start);
  }
};

// Wedderburn (1974). The dispersion is Pearson's statistic over the residual degrees of freedom.
class QuasiLikelihood final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::quasi; }
  [[nodiscard]] bool allows(Method method) const final {
    return is_ratio_test(method) || method == Method::score_test ||
           method == Method::sparse_check || method == Method::bias_correction ||
           method == Method::scan;
  }
  [[nodiscard]] std::string label(const Likelihood& model) const final {
    return message("family='quasi", model.properties.family, "'");
  }
  [[nodiscard]] IntervalMethod default_interval() const final { return IntervalMethod::profile; }

  // Separated rows say nothing about the dispersion, so they give no degrees of freedom.
  [[nodiscard]] Scale scale(const Problem& problem, const FitPoint& maximum,
                            bool separated) const final {
    const Likelihood& model = *problem.model;
    const DispersionRequest::Sums sums = model.as<Overdispersible>()
                                             .dispersion_sums({maximum.view()}, problem.summary)
                                             .value_or(DispersionRequest::Sums{});
    const double df = sums.weight - static_cast<double>(maximum.size());
    const char* obstacle = nullptr;
    if (sums.pearson <= 1e-20 * problem.summary.response)
      obstacle = "the model fits the response exactly";
    if (df <= 0) obstacle = "there are no more rows, counted by their weights, than columns";
    if (obstacle == nullptr) return {sums.pearson / df, df};
    throw Unfittable(
        message(separated ? "separation leaves no row that is fitted imperfectly" : obstacle,
                ", so the dispersion cannot be estimated; use fewer terms, or the ",
                model.properties.family, " family"));
  }
};

// Dureh, Choonpradub and Tongkumchum's method: maximum likelihood on a table whose empty cells the
// caller has filled in. The automatic and exact tests go back to the observed table.
class DataModification final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::dm; }
  [[nodiscard]] bool allows(Method method) const final {
    return is_ratio_test(method) || is_automatic(method) || method == Method::score_test ||
           method == Method::exact_test;
  }
  [[nodiscard]] IntervalMethod default_interval() const final { return IntervalMethod::wald; }
};

// The estimates of maximum likelihood, with the variances of Bell and McCaffrey (2002).
class SandwichErrors final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::sandwich; }
  [[nodiscard]] bool allows(Method method) const final { return is_automatic(method); }
  [[nodiscard]] const char* shared_refusal() const final {
    return "a likelihood, and a fit with sandwich errors has only a working one; use auto_test";
  }
  [[nodiscard]] bool trusts_likelihood() const final { return false; }
  [[nodiscard]] std::optional<AutoMethod> own_automatic_test() const final {
    return AutoMethod::sandwich;
  }
  [[nodiscard]] IntervalMethod default_interval() const final { return IntervalMethod::wald; }
};

// The negative binomial with θ held at Cox and Reid's (1987) estimate. The F distribution allows
// for the error in θ.
class CoxReid final : public Estimator {
  [[nodiscard]] Method kind() const final { return Method::cox_reid; }
  [[nodiscard]] bool allows(Method method) const final {
    return is_ratio_test(method) || method == Method::score_test ||
           method == Method::sparse_check || method == Method::bias_correction ||
           method == Method::auto_test;
  }
  [[nodiscard]] const char* shared_refusal() const final {
    return "a known theta; use auto_test or confint, which allow for its estimation, or give "
           "theta=";
  }
  [[nodiscard]] std::optional<AutoMethod> own_automatic_test() const final {
    return AutoMethod::cox_reid;
  }
  [[nodiscard]] IntervalMethod default_interval() const final { return IntervalMethod::profile; }
  [[nodiscard]] Scale scale(const Problem& problem, const FitPoint& maximum,
                            bool /*separated*/) const final {
    return {1, problem.summary.weight - static_cast<double>(maximum.size())};
  }
};

BARTLETT_FUNCTION const Estimator& estimator_of(Method kind) {
  // They are never destroyed, so a thread that is still fitting at exit can go on using them.
  static const auto* const all = new std::tuple<MaximumLikelihood, QuasiLikelihood, Firth,
                                                DataModification, SandwichErrors, CoxReid>();
  switch (kind) {
    case Method::ml:
      return std::get<MaximumLikelihood>(*all);
    case Method::quasi:
      return std::get<QuasiLikelihood>(*all);
    case Method::firth:
      return std::get<Firth>(*all);
    case Method::dm:
      return std::get<DataModification>(*all);
    case Method::sandwich:
      return std::get<SandwichErrors>(*all);
    case Method::cox_reid:
      return std::get<CoxReid>(*all);
    default:
      throw std::invalid_argument(message(requirement(kind).name, " is not a way to estimate"));
  }
}

}  // namespace bartlett::detail
