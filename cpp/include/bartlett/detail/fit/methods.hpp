// What each method requires of a model, and the error for a model or an estimator that does not
// meet the requirement.
#pragma once

#include <array>
#include <cstddef>
#include <string>

#include "bartlett/detail/fit/estimator.hpp"

namespace bartlett::detail {

// One method's requirement, and the parts of its error message.
struct Requirement {
  const char* name;  // as Python knows it
  bool (*met_by)(const Likelihood&);
  const char* of_model;      // begins the refusal of a model that does not meet it
  const char* of_estimator;  // begins the refusal of an estimator that does not allow it
  const char* advice = "";
};

inline bool any_model(const Likelihood& /*model*/) { return true; }
inline bool has_density(const Likelihood& model) { return !model.properties.quasi; }

inline bool has_saddlepoint(const Likelihood& model) {
  return model.can<Sufficient>() || model.can<Tangent>();
}

template <class Ability>
bool model_can(const Likelihood& model) {
  return model.can<Ability>();
}

// The entries are in the order of Method.
// clang-format off
inline constexpr std::array<Requirement, 19> kRequirements{{
    {"ml", has_density, "maximum likelihood needs a full likelihood", ""},
    {"quasi", model_can<Overdispersible>, "quasi-likelihood needs counts", ""},
    {"firth", model_can<Jeffreys>,
     "method='firth' needs the binomial family with the logit, probit, cloglog or cauchit link, or poisson with the log link", ""},
    {"dm", model_can<Enumerable>, "method='dm' needs the binomial family with the logit link", ""},
    {"sandwich", model_can<Scores>, "sandwich errors need a score for each row", ""},
    {"cox_reid", model_can<UnknownTheta>, "only the negative binomial has a theta to estimate", ""},
    {"lrtest", any_model, "", ""},
    {"profile", any_model, "", ""},
    {"bartlett", model_can<Cumulants>,
     "the Bartlett correction needs the cumulants of a full likelihood",
     "there is no Bartlett correction: it and its intervals need maximum likelihood",
     "; use method='profile', which gives that fit's own test and limits"},
    {"score_test", any_model, "", "the score test needs a fit without a penalty"},
    {"sparse_check", model_can<Cumulants>, "the check for sparse cells needs expected counts",
     "the check for sparse cells needs maximum likelihood or quasi-likelihood"},
    {"moolgavkar_venzon", any_model, "", "'moolgavkar-venzon' intervals need maximum likelihood",
     "; use method='profile' or 'wald'"},
    {"bias_correction", model_can<Cumulants>, "the bias formula needs the cumulants of the score",
     "the bias formula is for maximum likelihood"},
    {"auto_test", has_density, "the automatic test needs a likelihood", "the automatic test needs a likelihood",
     "; report the F test, which is a quasi-family's ordinary one"},
    {"saddlepoint_test", has_saddlepoint,
     "saddlepoint_test needs a maximum likelihood fit of a binomial or Poisson model, or of one with a canonical link and a known dispersion",
     "saddlepoint_test needs a maximum likelihood fit of a binomial or Poisson model, or of one with a canonical link and a known dispersion",
     "; use lrtest or auto_test"},
    {"exact_test", model_can<Enumerable>, "exact_test needs the binomial family with the logit link",
     "exact_test needs the binomial family with the logit link", "; use auto_test"},
    {"bootstrap_test", model_can<Simulable>, "bootstrap_test needs a model that can be simulated",
     "bootstrap_test needs a maximum likelihood fit"},
    {"scan", any_model, "", "scan needs a fit by method='ml' or method='firth'"},
    {"marginal_effect", model_can<Means>,
     "marginal_effect needs a binomial or Poisson glm, with any link but the cauchit",
     "marginal_effect needs a likelihood, or sandwich errors from robust=True"},
}};
// clang-format on

inline const Requirement& requirement(Method method) {
  return kRequirements.at(static_cast<std::size_t>(method));
}

// Method::ml stands for the model's default. One that has only a quasi-likelihood maximises that.
inline const Estimator& estimator_for(const Likelihood& model, Method kind) {
  if (kind == Method::ml && model.can<UnknownTheta>()) return estimator_of(Method::cox_reid);
  return estimator_of(kind == Method::ml && !has_density(model) ? Method::quasi : kind);
}

// Whether a model can be fitted or tested by `method`, whatever the estimator.
inline bool supports(const Likelihood& model, Method method) {
  return requirement(method).met_by(model);
}

inline bool supports(const Likelihood& model, const Estimator& estimator, Method method) {
  const bool own_test = method == Method::auto_test && estimator.own_automatic_test();
  return own_test || (estimator.allows(method) && supports(model, method));
}

// Throws Unsupported unless the method can be used. `estimator` is null before a fit.
inline void require(const Likelihood& model, const Estimator* estimator, Method method) {
  const Requirement& needs = requirement(method);
  const bool allowed = estimator == nullptr || estimator->allows(method);
  if (estimator != nullptr ? supports(model, *estimator, method) : needs.met_by(model)) return;
  if (!allowed && needs.met_by(model) && estimator->shared_refusal() != nullptr)
    throw Unsupported(message(needs.name, " needs ", estimator->shared_refusal()));
  // Advice to use the automatic test would not help a model that has none.
  const std::string advice = needs.advice;
  const bool helps =
      supports(model, Method::auto_test) || advice.find("auto_test") == std::string::npos;
  const bool by_model = allowed || estimator->shared_refusal() != nullptr;
  throw Unsupported(message(by_model ? needs.of_model : needs.of_estimator, ", not ",
                            by_model ? model.name() : estimator->label(model),
                            helps ? advice : ""));
}

}  // namespace bartlett::detail
