// Families. Each gives one row's terms at unit prior weight and unit dispersion.

struct FamilyTerms {
  Vec loglik;    // less its saturated value: minus half the deviance
  Vec score;     // dℓ/dη
  Vec observed;  // −d²ℓ/dη²
  Vec w;         // μ′²/V, per trial
  Vec t;         // V′μ′/V
  Vec v;         // V″μ′²/V
};

// a · b, taking 0 · ∞ as 0.
BARTLETT_INLINE Vec times(Vec a, Vec b) { return a == 0.0 ? Vec{} : a * b; }

// y log(y/μ) − (y − μ), which stays of order 1 however large the counts.
BARTLETT_INLINE Vec half_deviance(Vec y, Vec mu, Vec log_mu) {
  return times(y, log_ratio(y, mu, log_mu)) - (y - mu);
}

// Completes the terms with −d²ℓ/dη² = w − score · (μ″/μ′ − t).
BARTLETT_INLINE FamilyTerms from_score(const LinkTerms& l, Vec loglik, Vec score, Vec w, Vec t,
                                       Vec v) {
  return {loglik, score, w - (score * (l.curvature - t)), w, t, v};
}

struct FamilyDefaults {
  static constexpr bool kTrials = false;
  static constexpr bool kTheta = false;
  static constexpr double kLowest = 0;  // the range of μ
  static constexpr double kHighest = kInfinity;
  static constexpr Precision kPrecision = Precision::fixed;
  static constexpr int kVariancePower = 0;
  static constexpr const char* kSupport = "a whole number that is not negative";
  static bool valid(double y, double /*trials*/) { return is_count(y); }
  using Canonical = void;
};

struct Binomial : FamilyDefaults {
  static constexpr const char* kName = "binomial";
  static constexpr const char* kSupport = "0 or 1, or with trials a whole number from 0 to trials";
  static constexpr bool kTrials = true;
  static constexpr double kHighest = 1;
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
    const Vec up = y * l.rise;
    const Vec down = (trials - y) * l.hazard;
    const Vec w = l.rise * l.hazard;
    Vec loglik = times(y, l.log_mu) + times(trials - y, l.log_complement);
    if (const Vec mixed = y * (trials - y); sum(mixed) > 0) {
      const Vec log_trials = log(trials);
      const Vec relative =
          half_deviance(y, trials * l.mu, log_trials + l.log_mu) +
          half_deviance(trials - y, trials * l.complement, log_trials + l.log_complement);
      loglik = mixed > 0.0 ? -relative : loglik;
    }
    return {loglik,
            up - down,
            (up * (l.rise - l.curvature)) + (down * (l.hazard + l.curvature)),
            w,
            l.rise - l.hazard,
            -2.0 * w};
  }
};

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
    return from_score(l, -half_deviance(y, l.mu, l.log_mu), residual * l.rise, l.rise * l.slope,
                      l.rise, Vec{});
  }
};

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
    // log(μ(y + θ) / y(μ + θ)), which nears 0 for large counts
    const Vec relative = -theta * residual / y;
    const auto near = abs(relative) < 0.5;
    const Vec rounded = 1.0 + relative;
    const Vec log_shares =
        log(near ? rounded : (y + theta) * inverse / y, near ? relative - (rounded - 1.0) : Vec{}) +
        (near ? Vec{} : l.log_mu);
    const Vec square = l.rise * l.rise * share;
    return from_score(l, (theta * log_total) + times(y, log_shares), theta * residual * l.rise,
                      theta * square, l.rise * (1.0 + share), 2.0 * square);
  }
};

struct Gaussian : FamilyDefaults {
  static constexpr const char* kName = "gaussian";
  static constexpr const char* kSupport = "finite";
  static constexpr double kLowest = -kInfinity;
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
    return from_score(l, -0.5 * residual * residual, residual * l.slope, l.slope * l.slope, Vec{},
                      Vec{});
  }
};

struct PositiveFamily : FamilyDefaults {
  static constexpr const char* kSupport = "positive and finite";
  static bool valid(double y, double /*trials*/) { return y > 0 && y < kInfinity; }
};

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
    const Vec w = l.rise * l.rise;
    return from_score(l, log_ratio(y, l.mu, l.log_mu) - residual, residual * l.rise, w,
                      2.0 * l.rise, 2.0 * w);
  }
};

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
    const Vec square = l.rise * l.rise;
    return from_score(l, -0.5 * residual * residual / y, residual * inverse * l.rise,
                      square * inverse, 3.0 * l.rise, 6.0 * square);
  }
};
