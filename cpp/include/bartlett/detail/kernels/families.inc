// The exponential families. Each `at` takes a link's terms and the responses for a vector of rows,
// and returns their log-likelihood ℓ and its derivatives in η, at unit weight and unit dispersion.
//
// With V(μ) the variance function and μ′ = dμ/dη, one trial has
//
//     dℓ/dη = (y − μ) μ′/V,        E(−d²ℓ/dη²) = μ′²/V.
//
// These are computed from ratios such as μ′/μ, which stay accurate when μ is near the edge of its
// range. "The corrected test" in docs/methods.md uses the same notation.

// A row's log-likelihood and derivatives. V′ and V″ are derivatives in μ.
struct FamilyTerms {
  Vec loglik;    // ℓ − ℓ(saturated) = −½ deviance
  Vec score;     // dℓ/dη
  Vec observed;  // −d²ℓ/dη²
  Vec w;         // μ′²/V, per trial
  Vec t;         // V′μ′/V
  Vec v;         // V″μ′²/V
};

// a · b, taking 0 · ∞ as 0.
BARTLETT_INLINE Vec times(Vec a, Vec b) { return a == 0.0 ? Vec{} : a * b; }

// Half the Poisson deviance, y log(y/μ) − (y − μ). Unlike y log μ − μ, it stays small for large
// counts that are fitted well, so sums of it keep their precision.
BARTLETT_INLINE Vec half_deviance(Vec y, Vec mu, Vec log_mu) {
  return times(y, log_ratio(y, mu, log_mu)) - (y - mu);
}

// Fills in the observed information, −d²ℓ/dη² = w − score · (μ″/μ′ − t).
BARTLETT_INLINE FamilyTerms from_score(const LinkTerms& l, Vec loglik, Vec score, Vec w, Vec t,
                                       Vec v) {
  return {loglik, score, w - (score * (l.curvature - t)), w, t, v};
}

// The defaults describe a count response, and each family overrides those that differ.
// `Distribution` in interface.hpp explains the members.
struct FamilyDefaults {
  static constexpr bool kTrials = false;
  static constexpr bool kTheta = false;
  static constexpr double kLowerBound = 0;  // the range of μ
  static constexpr double kUpperBound = kInfinity;
  static constexpr Precision kPrecision = Precision::fixed;
  static constexpr int kVariancePower = 0;
  static constexpr const char* kSupport = "a whole number that is not negative";
  static bool valid(double y, double /*trials*/) { return is_count(y); }
  using Canonical = void;
};

// V = μ(1 − μ), where μ is the probability of an event in one trial.
struct Binomial : FamilyDefaults {
  static constexpr const char* kName = "binomial";
  static constexpr const char* kSupport = "0 or 1, or with trials a whole number from 0 to trials";
  static constexpr bool kTrials = true;
  static constexpr double kUpperBound = 1;
  using Canonical = Logit;
  static bool valid(double y, double trials) {
    return y <= trials && (y == 0 || y == 1 || is_count(y));
  }
  static double constant(double y, double trials, double /*theta*/) {
    return log_factorial_excess(trials) - log_factorial_excess(y) -
           log_factorial_excess(trials - y);
  }
  static double draw(Random& random, double mu, double trials, double /*shape*/) {
    return random.binomial(trials, mu);
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec trials, double /*theta*/) {
    const Vec event_score = y * l.dlog_mu;
    const Vec non_event_score = (trials - y) * l.hazard;
    const Vec w = l.dlog_mu * l.hazard;
    Vec loglik = times(y, l.log_mu) + times(trials - y, l.log_complement);
    // The saturated log-likelihood is zero unless a row has both events and non-events.
    if (const Vec mixed = y * (trials - y); sum(mixed) > 0) {
      const Vec log_trials = log(trials);
      const Vec relative =
          half_deviance(y, trials * l.mu, log_trials + l.log_mu) +
          half_deviance(trials - y, trials * l.complement, log_trials + l.log_complement);
      loglik = mixed > 0.0 ? -relative : loglik;
    }
    return {
        loglik,
        event_score - non_event_score,
        (event_score * (l.dlog_mu - l.curvature)) + (non_event_score * (l.hazard + l.curvature)),
        w,
        l.dlog_mu - l.hazard,
        -2.0 * w};
  }
};

// V = μ
struct Poisson : FamilyDefaults {
  static constexpr const char* kName = "poisson";
  using Canonical = Log;
  static double constant(double y, double /*trials*/, double /*theta*/) {
    return -log_factorial_excess(y);
  }
  static double draw(Random& random, double mu, double /*trials*/, double /*shape*/) {
    return random.poisson(mu);
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec /*trials*/,
                                        double /*theta*/) {
    const Vec residual = y - l.mu;
    return from_score(l, -half_deviance(y, l.mu, l.log_mu), residual * l.dlog_mu, l.dlog_mu * l.dmu,
                      l.dlog_mu, Vec{});
  }
};

// V = μ + μ²/θ
struct NegativeBinomial : FamilyDefaults {
  static constexpr const char* kName = "negative_binomial";
  static constexpr bool kTheta = true;
  static double constant(double y, double /*trials*/, double theta) {
    return stirling(y + theta, 0) - stirling(theta, 0) - (0.5 * std::log1p(y / theta)) -
           log_factorial_excess(y);
  }
  static double draw(Random& random, double mu, double /*trials*/, double theta) {
    return random.poisson(mu * random.gamma(theta) / theta);
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec /*trials*/, double theta) {
    const Vec inverse = 1.0 / (l.mu + theta);
    const Vec share = l.mu * inverse;
    const Vec residual = (y - l.mu) * inverse;
    const Vec log_total = residual > -0.5 ? log1p(residual) : log((y + theta) * inverse);
    // `log_share_ratio` is log(μ(y + θ) / (y(μ + θ))). For large counts the ratio is close to 1,
    // so its log is computed from the difference `relative`.
    const Vec relative = -theta * residual / y;
    const auto near = abs(relative) < 0.5;
    const Vec rounded = 1.0 + relative;
    const Vec log_share_ratio =
        log(near ? rounded : (y + theta) * inverse / y, near ? relative - (rounded - 1.0) : Vec{}) +
        (near ? Vec{} : l.log_mu);
    const Vec square = l.dlog_mu * l.dlog_mu * share;
    return from_score(l, (theta * log_total) + times(y, log_share_ratio),
                      theta * residual * l.dlog_mu, theta * square, l.dlog_mu * (1.0 + share),
                      2.0 * square);
  }
};

// V = 1
struct Gaussian : FamilyDefaults {
  static constexpr const char* kName = "gaussian";
  static constexpr const char* kSupport = "finite";
  static constexpr double kLowerBound = -kInfinity;
  static constexpr Precision kPrecision = Precision::normal;
  using Canonical = Identity;
  static bool valid(double y, double /*trials*/) { return std::abs(y) < kInfinity; }
  static double constant(double /*y*/, double /*trials*/, double /*theta*/) {
    return -kLogRootTwoPi;
  }
  static double draw(Random& random, double mu, double /*trials*/, double dispersion) {
    return mu + (std::sqrt(dispersion) * random.normal());
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec /*trials*/,
                                        double /*theta*/) {
    const Vec residual = y - l.mu;
    return from_score(l, -0.5 * residual * residual, residual * l.dmu, l.dmu * l.dmu, Vec{}, Vec{});
  }
};

// The base of the families whose response is continuous and positive.
struct PositiveFamily : FamilyDefaults {
  static constexpr const char* kSupport = "positive and finite";
  static bool valid(double y, double /*trials*/) { return y > 0 && y < kInfinity; }
};

// V = μ²
struct Gamma : PositiveFamily {
  static constexpr const char* kName = "gamma";
  static constexpr Precision kPrecision = Precision::gamma;
  static constexpr int kVariancePower = 2;
  using Canonical = Inverse;
  static double constant(double y, double /*trials*/, double /*theta*/) {
    return -kLogRootTwoPi - std::log(y);
  }
  static double draw(Random& random, double mu, double /*trials*/, double dispersion) {
    return std::max(mu * dispersion * random.gamma(1 / dispersion), 1e-300);
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec /*trials*/,
                                        double /*theta*/) {
    const Vec residual = (y - l.mu) / l.mu;
    const Vec w = l.dlog_mu * l.dlog_mu;
    return from_score(l, log_ratio(y, l.mu, l.log_mu) - residual, residual * l.dlog_mu, w,
                      2.0 * l.dlog_mu, 2.0 * w);
  }
};

// V = μ³
struct InverseGaussian : PositiveFamily {
  static constexpr const char* kName = "inverse_gaussian";
  static constexpr Precision kPrecision = Precision::normal;
  static constexpr int kVariancePower = 3;
  using Canonical = InverseSquared;
  static double constant(double y, double /*trials*/, double /*theta*/) {
    return -kLogRootTwoPi - (1.5 * std::log(y));
  }
  static double draw(Random& random, double mu, double /*trials*/, double dispersion) {
    return random.inverse_gaussian(mu, dispersion);
  }
  static BARTLETT_INLINE FamilyTerms at(const LinkTerms& l, Vec y, Vec /*trials*/,
                                        double /*theta*/) {
    const Vec inverse = 1.0 / l.mu;
    const Vec residual = (y - l.mu) * inverse;
    const Vec square = l.dlog_mu * l.dlog_mu;
    return from_score(l, -0.5 * residual * residual / y, residual * inverse * l.dlog_mu,
                      square * inverse, 3.0 * l.dlog_mu, 6.0 * square);
  }
};
