// An estimator says what is maximised, how the dispersion is found, and which methods of inference
// are valid afterwards. Other code asks it these things, and never which estimator it is.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <tuple>

#include "bartlett/detail/model/likelihood.hpp"
#include "bartlett/results.hpp"

namespace bartlett::detail {

struct Evaluation;
struct FitPoint;
struct Problem;
class LikelihoodObjective;

// The function that Newton's method maximises.
using Objective = std::function<void(const VectorXd&, Evaluation&)>;

// What can be asked of a model and an estimator together. methods.hpp says what each needs.
enum class Method {
  ml,  // The first six are ways to estimate.
  quasi,
  firth,
  dm,
  sandwich,
  cox_reid,
  lr_test,
  profile,
  bartlett,
  score_test,
  sparse_check,
  moolgavkar_venzon,
  bias_correction,
  auto_test,
  saddlepoint_test,
  exact_test,
  bootstrap_test,
  scan,
  marginal_effect,
};

// A dispersion that the likelihood does not account for. Statistics are divided by it, and an F
// distribution replaces χ².
struct Scale {
  double dispersion = 1;
  double df = kInfinity;  // of its estimate

  [[nodiscard]] bool estimated() const { return df < kInfinity; }
  auto fields() { return std::tie(dispersion, df); }
};

// The base of every estimator. The defaults are those of maximum likelihood.
class Estimator {
 public:
  Estimator() = default;
  Estimator(const Estimator&) = delete;
  Estimator& operator=(const Estimator&) = delete;
  virtual ~Estimator() = default;

  [[nodiscard]] virtual Method kind() const = 0;
  // Whether that method is valid after this estimator, if the model can do it.
  [[nodiscard]] virtual bool allows(Method method) const = 0;
  // How the user chose it, for messages.
  [[nodiscard]] virtual std::string label(const Likelihood& model) const;
  // Completes the refusal "<method> needs …", if that is the same for every method.
  [[nodiscard]] virtual const char* shared_refusal() const { return nullptr; }
  // False if ℓ only gives estimating equations. Variances and tests are then the sandwich's.
  [[nodiscard]] virtual bool trusts_likelihood() const { return true; }
  // Set if the automatic test is this estimator's own test.
  [[nodiscard]] virtual std::optional<AutoMethod> own_automatic_test() const { return {}; }
  [[nodiscard]] virtual IntervalMethod default_interval() const { return IntervalMethod::bartlett; }

  // Whether the objective has a penalty. A penalty keeps the estimates finite, but the objective
  // may then not be concave.
  [[nodiscard]] virtual bool penalised() const { return false; }
  // The function to maximise. `plain` is the unpenalised log-likelihood, in the coordinates of
  // `start`.
  [[nodiscard]] virtual Objective objective(const Problem& problem, const FitPoint& start,
                                            LikelihoodObjective& plain) const;
  // The dispersion that scales the tests. If `separated` is true, the problem's rows exclude those
  // that are predicted perfectly.
  [[nodiscard]] virtual Scale scale(const Problem& /*problem*/, const FitPoint& /*maximum*/,
                                    bool /*separated*/) const {
    return {};
  }
};

// The shared instance of an estimator. `kind` must be one of the six ways to estimate.
const Estimator& estimator_of(Method kind);

}  // namespace bartlett::detail
