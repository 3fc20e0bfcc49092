// The per-row terms of the likelihood and of the Bartlett factor, for each family F and link L.
//
// The inputs are η, y, trials and weight for the rows of a block, and each output has one value for
// each row. Let μ′ and μ″ be derivatives in η, and V′ and V″ derivatives of the variance function
// in μ. With ψ = weight × trials, r = μ″/μ′, t = V′μ′/V and v = V″μ′²/V,
//
//     w = ψμ′²/V,    f = w r,    g = w (r − t),    h = w (r² − 4rt + 2t² − v).
//
// Reference: Cordeiro (1983). "The corrected test" in docs/methods.md shows how they enter ε.

template <class F, class L>
inline constexpr bool kCanonical = std::is_same_v<typename F::Canonical, L>;

// Computes each row's score and information, and sums the log-likelihood.
template <class F, class L>
RowTotals likelihood_terms(RowTerms& lanes, Index rows, double theta, Prefetch& ahead) {
  Vec loglik{};
  Vec pearson{};
  for (Index i = 0; i < rows; i += kWidth) {
    ahead.step<8>();
    const Vec weight = load(&lanes.weight[i]);
    const Vec trials = load(&lanes.trials[i]);
    const FamilyTerms row = F::at(L::at(load(&lanes.eta[i])), load(&lanes.y[i]), trials, theta);
    const auto included = weight > 0.0;
    const Vec score = included ? weight * row.score : Vec{};
    const Vec expected = included ? weight * trials * row.w : Vec{};
    loglik += included ? weight * row.loglik : Vec{};
    if constexpr (F::kPrecision != Precision::fixed) {
      pearson += included ? score * (row.score / row.w) : Vec{};
    }
    store(&lanes.score[i], score);
    store(&lanes.expected[i], expected);
    if constexpr (!kCanonical<F, L>)
      store(&lanes.observed[i], included ? weight * row.observed : Vec{});
  }
  return {sum(loglik), sum(pearson)};
}

// Computes each row's w, f, g, h and expected counts, none of which depends on y.
template <class F, class L>
void moment_terms(RowTerms& lanes, Index rows, double theta, Prefetch& ahead) {
  for (Index i = 0; i < rows; i += kWidth) {
    ahead.step<8>();
    const Vec prior = load(&lanes.weight[i]) * load(&lanes.trials[i]);
    const LinkTerms link = L::at(load(&lanes.eta[i]));
    const FamilyTerms row = F::at(link, Vec{}, Vec{}, theta);
    const Vec r = link.curvature;
    const Vec w = times(prior, row.w);
    store(&lanes.expected[i], w);
    store(&lanes.f[i], times(w, r));
    store(&lanes.g[i], kCanonical<F, L> ? Vec{} : times(w, r - row.t));
    store(&lanes.h[i], times(w, (r * (r - (4.0 * row.t))) + (2.0 * row.t * row.t) - row.v));
    store(&lanes.events[i], times(prior, link.mu));
    store(&lanes.non_events[i], F::kTrials ? times(prior, link.complement) : splat(kInfinity));
  }
}

// Computes each row's mean and its derivatives. The mean need not be in the family's range.
template <class L>
void mean_terms(RowTerms& lanes, Index rows, Prefetch& ahead) {
  for (Index i = 0; i < rows; i += kWidth) {
    ahead.step<8>();
    const Vec prior = load(&lanes.weight[i]) * load(&lanes.trials[i]);
    const LinkTerms link = L::at(load(&lanes.eta[i]));
    const Vec slope = times(prior, link.dmu);
    store(&lanes.events[i], times(prior, link.mu));
    store(&lanes.score[i], slope);
    store(&lanes.observed[i], times(slope, link.curvature));
  }
}

// Whether the log-likelihood is concave in η for every response.
enum class Concavity { concave, not_concave };

// Builds the table entry for family F with link L.
template <class F, class L>
constexpr Distribution make_distribution(Concavity concavity = Concavity::concave) {
  constexpr bool kDiscrete = F::kPrecision == Precision::fixed;
  double lower = L::kLowerBound;
  double upper = kInfinity;
  if (L::kLinear) {
    lower = F::kLowerBound;
    upper = F::kUpperBound;
  } else if (std::is_same_v<L, Log> && F::kUpperBound == 1) {
    upper = 0;
  }
  return {F::kName,
          L::kName,
          F::kSupport,
          kCanonical<F, L>,
          L::kLinear,
          concavity == Concavity::concave,
          kDiscrete && L::kAsymptote,
          F::kTrials,
          F::kTheta,
          F::kPrecision,
          F::kVariancePower,
          kDiscrete ? 1e-6 : 0,
          lower,
          upper,
          L::link_function,
          F::valid,
          F::constant,
          F::draw,
          likelihood_terms<F, L>,
          moment_terms<F, L>,
          mean_terms<L>};
}

// Every supported family and link. The first link listed for a family is its default.
inline constexpr std::array kDistributions{
    make_distribution<Binomial, Logit>(),
    make_distribution<Binomial, Probit>(),
    make_distribution<Binomial, Cloglog>(),
    make_distribution<Binomial, Cauchit>(Concavity::not_concave),
    make_distribution<Binomial, Identity>(),
    make_distribution<Binomial, Log>(),
    make_distribution<Poisson, Log>(),
    make_distribution<Poisson, Identity>(),
    make_distribution<Poisson, Sqrt>(),
    make_distribution<NegativeBinomial, Log>(),
    make_distribution<NegativeBinomial, Identity>(Concavity::not_concave),
    make_distribution<NegativeBinomial, Sqrt>(Concavity::not_concave),
    make_distribution<Gaussian, Identity>(),
    make_distribution<Gaussian, Log>(Concavity::not_concave),
    make_distribution<Gaussian, Inverse>(Concavity::not_concave),
    make_distribution<Gamma, Inverse>(),
    make_distribution<Gamma, Log>(),
    make_distribution<Gamma, Identity>(Concavity::not_concave),
    make_distribution<InverseGaussian, InverseSquared>(),
    make_distribution<InverseGaussian, Inverse>(),
    make_distribution<InverseGaussian, Log>(Concavity::not_concave),
    make_distribution<InverseGaussian, Identity>(Concavity::not_concave),
};
