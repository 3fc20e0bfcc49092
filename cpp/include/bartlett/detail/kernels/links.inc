// The link functions. Each `at` takes η for a vector of rows, and returns the mean μ(η) with its
// derivatives μ′ and μ″ in η. Each `link_function` is the link itself, from μ to η.
//
// Derivatives are also given as ratios, such as μ′/μ, which stay finite where both parts underflow.
// 1 − μ is computed directly wherever subtraction would lose precision. The compiler removes the
// fields that a family does not read.

// The mean and its derivatives at one η for each row.
struct LinkTerms {
  Vec mu, log_mu;
  Vec dmu;        // μ′
  Vec dlog_mu;    // μ′/μ
  Vec curvature;  // μ″/μ′
  // Only the binomial family reads the remaining fields.
  Vec complement{}, log_complement{};  // 1 − μ and its log
  Vec hazard{};                        // μ′/(1 − μ)
};

// The defaults for a link.
struct Link {
  static constexpr double kLowerBound = -kInfinity;  // of η
  static constexpr bool kAsymptote = true;  // a probability or count mean reaches 0 only as η → −∞
  static constexpr bool kLinear = false;    // μ = η
};

// The base of the links that need η > 0.
struct PositiveLink : Link {
  static constexpr double kLowerBound = 0;
  static constexpr bool kAsymptote = false;
};

// The probability on one side of η under a distribution that is symmetric about zero. `ratio` is
// the density at η divided by that probability.
struct Tail {
  Vec probability, log_probability, ratio;
};

// The terms of a link with μ(−η) = 1 − μ(η), from the smaller and the larger of μ and 1 − μ.
BARTLETT_INLINE LinkTerms symmetric_link_terms(Vec eta, const Tail& small, const Tail& large,
                                               Vec curvature) {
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
  static double link_function(double mu) { return std::log(mu / (1 - mu)); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec odds = exp(-abs(eta));
    const Vec large = 1.0 / (1.0 + odds);
    const Vec small = odds * large;
    const Vec log_large = -log1p(odds);
    return symmetric_link_terms(eta, {small, log_large - abs(eta), large},
                                {large, log_large, small},
                                eta < 0.0 ? large - small : small - large);
  }
};

struct Probit : Link {
  static constexpr const char* kName = "probit";
  // Tukey's approximation to the normal quantile is enough, since it only gives starting values.
  static double link_function(double mu) {
    return 4.91 * (std::pow(mu, 0.14) - std::pow(1 - mu, 0.14));
  }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec exponent = -0.5 * eta * eta;
    const Vec density = 0.3989422804014327 * exp(exponent);
    const Vec mills = mills_ratio(abs(eta));
    const Vec tail = density * mills;
    return symmetric_link_terms(eta, {tail, exponent - kLogRootTwoPi + log(mills), 1.0 / mills},
                                {1.0 - tail, log1p(-tail), density / (1.0 - tail)}, -eta);
  }
};

struct Cauchit : Link {
  static constexpr const char* kName = "cauchit";
  static double link_function(double mu) { return std::tan(kPi * (mu - 0.5)); }
  static double tail_of(double z) { return std::atan2(1.0, z) / kPi; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec kernel = 1.0 / (1.0 + (eta * eta));
    const Vec density = kernel / kPi;
    const Vec tail = elementwise(tail_of, abs(eta));
    return symmetric_link_terms(eta, {tail, log(tail), density / tail},
                                {1.0 - tail, log1p(-tail), density / (1.0 - tail)},
                                -2.0 * (eta * kernel));
  }
};

struct Cloglog : Link {
  static constexpr const char* kName = "cloglog";
  static double link_function(double mu) { return std::log(-std::log1p(-mu)); }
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
  static double link_function(double mu) { return std::log(mu); }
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
  static double link_function(double mu) { return mu; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    return {eta, log(eta), splat(1), 1.0 / eta, Vec{}, 1.0 - eta, log1p(-eta), 1.0 / (1.0 - eta)};
  }
};

struct Sqrt : PositiveLink {
  static constexpr const char* kName = "sqrt";
  static double link_function(double mu) { return std::sqrt(mu); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    return {eta * eta, 2.0 * log(eta), 2.0 * eta, 2.0 / eta, 1.0 / eta};
  }
};

struct Inverse : PositiveLink {
  static constexpr const char* kName = "inverse";
  static double link_function(double mu) { return 1 / mu; }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec mu = 1.0 / eta;
    return {mu, -log(eta), -mu * mu, -mu, -2.0 * mu};
  }
};

struct InverseSquared : PositiveLink {
  static constexpr const char* kName = "inverse_squared";
  static double link_function(double mu) { return 1 / (mu * mu); }
  static double mean_of(double eta) { return 1 / std::sqrt(eta); }
  static BARTLETT_INLINE LinkTerms at(Vec eta) {
    const Vec mu = elementwise(mean_of, eta);
    const Vec dlog_mu = -0.5 / eta;
    return {mu, -0.5 * log(eta), dlog_mu * mu, dlog_mu, 3.0 * dlog_mu};
  }
};
