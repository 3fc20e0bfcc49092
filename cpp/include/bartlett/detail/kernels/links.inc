// Links. Each gives ratios that stay finite in the tails, and never forms 1 − μ by subtraction
// where that would cancel. The compiler drops the fields that a family does not read.

struct LinkTerms {
  Vec mu, log_mu;
  Vec slope;      // μ′
  Vec rise;       // μ′/μ
  Vec curvature;  // μ″/μ′
  // Binomial only.
  Vec complement{}, log_complement{};  // 1 − μ
  Vec hazard{};                        // μ′/(1 − μ)
};

// Defaults: η may be anything, and μ approaches the edge of its range as η goes to infinity.
struct Link {
  static constexpr double kLowest = -kInfinity;
  static constexpr bool kAsymptote = true;
  static constexpr bool kLinear = false;
};

struct PositiveLink : Link {
  static constexpr double kLowest = 0;
  static constexpr bool kAsymptote = false;
};

// The side of a symmetric link that holds the smaller probability, or the larger.
struct Side {
  Vec probability, log_probability, ratio;
};

BARTLETT_INLINE LinkTerms symmetric(Vec eta, const Side& small, const Side& large, Vec curvature) {
  const auto left = eta < 0.0;
  return {left ? small.probability : large.probability,
          left ? small.log_probability : large.log_probability,
          small.ratio * small.probability,
          left ? small.ratio : large.ratio,
          curvature,
          left ? large.probability : small.probability,
          left ? large.log_probability : small.log_probability,
          left ? large.ratio : small.ratio};
}

struct Logit : Link {
  static constexpr const char* kName = "logit";
  static double eta_of(double mu) { return std::log(mu / (1 - mu)); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec odds = exp(-abs(eta));
    const Vec large = 1.0 / (1.0 + odds);
    const Vec small = odds * large;
    const Vec log_large = -log1p(odds);
    return symmetric(eta, {small, log_large - abs(eta), large}, {large, log_large, small},
                     eta < 0.0 ? large - small : small - large);
  }
};

struct Probit : Link {
  static constexpr const char* kName = "probit";
  static double eta_of(double mu) {  // Tukey's approximation, which only starts the fit
    return 4.91 * (std::pow(mu, 0.14) - std::pow(1 - mu, 0.14));
  }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec exponent = -0.5 * eta * eta;
    const Vec density = 0.3989422804014327 * exp(exponent);
    const Vec mills = mills_ratio(abs(eta));
    const Vec tail = density * mills;
    return symmetric(eta, {tail, exponent - kLogRootTwoPi + log(mills), 1.0 / mills},
                     {1.0 - tail, log1p(-tail), density / (1.0 - tail)}, -eta);
  }
};

struct Cauchit : Link {
  static constexpr const char* kName = "cauchit";
  static double eta_of(double mu) { return std::tan(kPi * (mu - 0.5)); }
  static double tail_of(double z) { return std::atan2(1.0, z) / kPi; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec kernel = 1.0 / (1.0 + (eta * eta));
    const Vec density = kernel / kPi;
    const Vec tail = lanewise(tail_of, abs(eta));
    return symmetric(eta, {tail, log(tail), density / tail},
                     {1.0 - tail, log1p(-tail), density / (1.0 - tail)}, -2.0 * (eta * kernel));
  }
};

struct Cloglog : Link {
  static constexpr const char* kName = "cloglog";
  static double eta_of(double mu) { return std::log(-std::log1p(-mu)); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec hazard = exp(eta > 700.0 ? splat(700.0) : eta);
    const Vec survival = exp(-hazard);
    const Vec mu = one_minus_exp(-hazard);
    const auto far_left = eta < -40.0;  // μ = e^η to working precision
    return {mu,
            far_left ? eta : log(mu, survival < 0.5 ? (1.0 - mu) - survival : Vec{}),
            hazard * survival,
            far_left ? splat(1) : hazard * survival / mu,
            1.0 - hazard,
            survival,
            -hazard,
            hazard};
  }
};

struct Log : Link {
  static constexpr const char* kName = "log";
  static double eta_of(double mu) { return std::log(mu); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec mu = exp(eta);
    const Vec complement = one_minus_exp(eta);
    return {mu,
            eta,
            mu,
            splat(1),
            splat(1),
            complement,
            log(complement, mu < 0.5 ? (1.0 - complement) - mu : Vec{}),
            mu / complement};
  }
};

struct Identity : Link {
  static constexpr const char* kName = "identity";
  static constexpr bool kAsymptote = false;
  static constexpr bool kLinear = true;
  static double eta_of(double mu) { return mu; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    return {eta, log(eta), splat(1), 1.0 / eta, Vec{}, 1.0 - eta, log1p(-eta), 1.0 / (1.0 - eta)};
  }
};

struct Sqrt : PositiveLink {
  static constexpr const char* kName = "sqrt";
  static double eta_of(double mu) { return std::sqrt(mu); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    return {eta * eta, 2.0 * log(eta), 2.0 * eta, 2.0 / eta, 1.0 / eta};
  }
};

struct Inverse : PositiveLink {
  static constexpr const char* kName = "inverse";
  static double eta_of(double mu) { return 1 / mu; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec mu = 1.0 / eta;
    return {mu, -log(eta), -mu * mu, -mu, -2.0 * mu};
  }
};

struct InverseSquared : PositiveLink {
  static constexpr const char* kName = "inverse_squared";
  static double eta_of(double mu) { return 1 / (mu * mu); }
  static double mean_of(double eta) { return 1 / std::sqrt(eta); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec mu = lanewise(mean_of, eta);
    const Vec rise = -0.5 / eta;
    return {mu, -0.5 * log(eta), rise * mu, rise, 3.0 * rise};
  }
};
