// Row terms for each family and link, and the table of the pairs on offer.

template <class F, class L>
inline constexpr bool kCanonical = std::is_same_v<typename F::Canonical, L>;

template <class F, class L>
RowTotals likelihood_terms(RowLanes& lanes, Index rows, double theta, Prefetch& ahead) {
  Vec loglik{};
  Vec pearson{};
  for (Index i = 0; i < rows; i += kWidth) {
    ahead.step<8>();
    const Vec weight = load(&lanes.weight[i]);
    const Vec trials = load(&lanes.trials[i]);
    const FamilyTerms row = F::at(L::at(load(&lanes.eta[i])), load(&lanes.y[i]), trials, theta);
    const auto live = weight > 0.0;
    const Vec score = live ? weight * row.score : Vec{};
    const Vec expected = live ? weight * trials * row.w : Vec{};
    loglik += live ? weight * row.loglik : Vec{};
    if constexpr (F::kPrecision != Precision::fixed) {
      pearson += live ? score * (row.score / row.w) : Vec{};
    }
    store(&lanes.score[i], score);
    store(&lanes.expected[i], expected);
    if constexpr (!kCanonical<F, L>)
      store(&lanes.observed[i], live ? weight * row.observed : Vec{});
  }
  return {sum(loglik), sum(pearson)};
}

// With r = μ″/μ′:  f = w r,  g = w (r − t),  h = w (r² − 4 r t + 2 t² − v).
template <class F, class L>
void moment_terms(RowLanes& lanes, Index rows, double theta, Prefetch& ahead) {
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

enum class Shape { concave, not_concave };

template <class F, class L>
constexpr Distribution pair(Shape shape = Shape::concave) {
  constexpr bool kCounts = F::kPrecision == Precision::fixed;
  double lower = L::kLowest;
  double upper = kInfinity;
  if (L::kLinear) {
    lower = F::kLowest;
    upper = F::kHighest;
  } else if (std::is_same_v<L, Log> && F::kHighest == 1) {
    upper = 0;
  }
  return {F::kName,
          L::kName,
          F::kSupport,
          kCanonical<F, L>,
          L::kLinear,
          shape == Shape::concave,
          kCounts && L::kAsymptote,
          F::kTrials,
          F::kTheta,
          F::kPrecision,
          F::kVariancePower,
          kCounts ? 1e-6 : 0,
          lower,
          upper,
          L::eta_of,
          F::valid,
          F::constant,
          F::draw,
          likelihood_terms<F, L>,
          moment_terms<F, L>};
}

// A family's first link is its default.
inline constexpr std::array kDistributions{
    pair<Binomial, Logit>(),
    pair<Binomial, Probit>(),
    pair<Binomial, Cloglog>(),
    pair<Binomial, Cauchit>(Shape::not_concave),
    pair<Binomial, Identity>(),
    pair<Binomial, Log>(),
    pair<Poisson, Log>(),
    pair<Poisson, Identity>(),
    pair<Poisson, Sqrt>(),
    pair<NegativeBinomial, Log>(),
    pair<NegativeBinomial, Identity>(Shape::not_concave),
    pair<NegativeBinomial, Sqrt>(Shape::not_concave),
    pair<Gaussian, Identity>(),
    pair<Gaussian, Log>(Shape::not_concave),
    pair<Gaussian, Inverse>(Shape::not_concave),
    pair<Gamma, Inverse>(),
    pair<Gamma, Log>(),
    pair<Gamma, Identity>(Shape::not_concave),
    pair<InverseGaussian, InverseSquared>(),
    pair<InverseGaussian, Inverse>(),
    pair<InverseGaussian, Log>(Shape::not_concave),
    pair<InverseGaussian, Identity>(Shape::not_concave),
};
