// The contract between a model and the code that fits and tests it.
//
// A model is a log-likelihood ℓ(β) in the p columns of a design X. It must implement the four pure
// virtual functions below. Everything else is an optional ability from abilities.hpp, which the
// model offers in its constructor. Other code asks what a model can do, and never which it is.
#pragma once

#include <optional>
#include <stdexcept>
#include <string>
#include <tuple>
#include <utility>

#include "bartlett/detail/model/abilities.hpp"

namespace bartlett::detail {

// How the log-density depends on the dispersion. The defaults describe counts, which have none.
struct Dispersion {
  Precision form = Precision::fixed;
  std::optional<double> known = 1;  // absent if it is estimated
  int variance_power = 0;           // V(μ) is μ to this power, unless the form is fixed
};

// What a factor with many small levels does to the other estimates (Neyman and Scott 1948).
enum class LevelBias {
  none,    // conditioning on the levels would change nothing
  slight,  // it matters only if the levels are very small
  strong,  // it can matter in a large cohort even if they are not
};

// Facts about the shape of ℓ. The defaults describe counts under their canonical link.
struct Properties {
  const char* family = "";  // of the response, for messages
  bool concave = true;
  bool canonical = true;  // the observed information equals the expected
  bool linear = false;    // the mean is linear in η
  bool quasi = false;     // ℓ is only a quasi-likelihood, which gives a mean and a variance
  // Passes can visit blocks of rows in any order, so they honour `block_stride` and `by_pairs`.
  bool random_access = false;
  Dispersion dispersion{};
  LevelBias level_bias = LevelBias::none;

  [[nodiscard]] bool discrete() const { return dispersion.form == Precision::fixed; }
  // How many of the tensors T[f] and T[g] in ε are not identically zero.
  [[nodiscard]] Index tensors() const { return (linear ? 0 : 1) + (canonical ? 0 : 1); }
};

// A model or an estimator was asked for something that it cannot do.
class Unsupported : public std::invalid_argument {
 public:
  using std::invalid_argument::invalid_argument;
};

class Likelihood {
 public:
  Likelihood(const Likelihood&) = delete;
  Likelihood& operator=(const Likelihood&) = delete;
  virtual ~Likelihood() = default;

  // For messages, such as "conditional logit".
  [[nodiscard]] virtual std::string name() const = 0;
  // The number of rows. For streamed rows, it is known only after a pass.
  [[nodiscard]] virtual double rows() const = 0;
  // Totals of the response and the weights.
  [[nodiscard]] virtual ResponseSummary summary() const = 0;
  // ℓ at unit dispersion, with its score and information if the request asks for them.
  [[nodiscard]] virtual LikelihoodRequest::Sums evaluate(
      const LikelihoodRequest& request) const = 0;

  // The expected information. A model may override this if it is cheaper without the response.
  [[nodiscard]] virtual CrossProducts information(const InformationRequest& request) const {
    return evaluate({request.view, Curvature::expected}).derivatives;
  }
  // Throws if no coefficients could be estimated from such a response.
  virtual void check_response(const ResponseSummary& /*summary*/) const {}
  // The constant η from which a fit starts.
  [[nodiscard]] virtual double start_eta(const ResponseSummary& /*summary*/) const { return 0; }

  template <class Ability>
  [[nodiscard]] bool can() const {
    return std::get<const Ability*>(abilities_) != nullptr ||
           (approximated_ != nullptr && std::get<const Ability*>(approximated_->abilities_));
  }
  // Throws Unsupported unless this model implements the ability.
  template <class Ability>
  [[nodiscard]] const Ability& as() const {
    if (const auto* ability = std::get<const Ability*>(abilities_)) return *ability;
    refuse(Ability::kNeeds);
  }

  const Properties properties;
  const Options options;
  const Index width;  // p
  const ColumnStorage storage;

 protected:
  Likelihood(const Properties& shape, Options run, Index columns, std::vector<Panel> panels = {})
      : properties(shape),
        options(std::move(run)),
        width(columns),
        storage(std::move(panels), options.tuning) {}

  template <class Ability>
  void offer(const Ability* implementation, bool available = true) {
    std::get<const Ability*>(abilities_) = available ? implementation : nullptr;
  }
  // For a fast approximation to another model. It reports that model's abilities, so that the same
  // methods are chosen for both. Using one that it has not offered itself throws Unsupported, and
  // the caller can then turn to the full model.
  void approximate(const Likelihood& full) { approximated_ = &full; }

 private:
  [[noreturn]] __attribute__((noinline)) void refuse(const char* needs) const {
    throw Unsupported(message("this needs ", needs, ", which this fit of ", name(), " lacks"));
  }

  Abilities abilities_{};
  const Likelihood* approximated_ = nullptr;
};

}  // namespace bartlett::detail
