// The public interface against closed forms.
#include <algorithm>

#include "bartlett/bartlett.hpp"
#include "bartlett/detail/numeric/linear.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;
using Eigen::MatrixXd;
using Eigen::VectorXd;

bool has(const std::vector<Diagnostic>& diagnostics, const std::string& code) {
  return std::any_of(diagnostics.begin(), diagnostics.end(),
                     [&](const Diagnostic& note) { return note.code == code; });
}

double entropy(double k, double n) {
  return k == 0 ? 0 : (k * std::log(k / n)) + ((n - k) * std::log1p(-k / n));
}

void test_epsilon() {
  const MatrixXd x = normal_matrix(700, 19);
  const VectorXd eta = normal_matrix(700, 1);
  const VectorXd mu = eta.array().exp();  // Poisson: w = f = μ, h = −μ
  const MatrixXd information = detail::product(x.transpose(), MatrixXd(mu.asDiagonal() * x));
  const MatrixXd u = detail::product(x, detail::Cholesky(information).whitener());
  const MatrixXd z = detail::product(u, u.transpose());
  const VectorXd fd = mu.cwiseProduct(z.diagonal());
  const double dense = (detail::quadratic_form(z, fd) - fd.dot(z.diagonal())) / 4 +
                       detail::quadratic_form(z.array().cube().matrix(), mu) / 6;
  const Family poisson("poisson");
  Options options;
  options.threads = 3;
  for (const auto path : {detail::CubicPath::tensor, detail::CubicPath::pairs}) {
    options.tuning.path = path;
    check_close(epsilon(x, eta, poisson, {}, options), dense, 1e-10, "epsilon");
    options.memory_budget = 10'000;
  }
  const auto feed = [&](BlockSums& sums) {
    BlockSums other = sums.fresh();
    sums.add(x.topRows(100), eta.head(100));
    sums.add(x.topRows(0), eta.head(0));
    other.add(x.bottomRows(600), eta.tail(600));
    sums += other;
  };
  check_close(epsilon_from_blocks(19, feed, poisson, options), dense, 1e-10, "epsilon from blocks");
  check_refused([&] { return epsilon_from_blocks(18, feed); }, "19 columns");
  check_refused([&] { return epsilon(x, eta.head(5)); }, "length of eta");
  check_refused([&] { return epsilon(x, eta, Family("poisson", "logit")); }, "no link");
}

// Two groups of 10, with 2 and 7 events, and then with 0 and 7.
void test_glm() {
  const std::vector<double> x{1, 0, 2, 1, 1, 2};  // the last column is aliased
  const std::vector<double> trials{10, 10};
  std::vector<double> y{2, 7};
  Data data({x.data(), 2, 3, Layout::row_major}, y);
  data.trials = trials;
  const Fit fitted = fit(data);
  check_close(fitted.coef[1], std::log(28.0 / 3), 1e-12, "log odds ratio");
  check_close(fitted.cov(1, 1), (1. / 2) + (1. / 8) + (1. / 7) + (1. / 3), 1e-9, "its variance");
  check(fitted.rank == 2 && std::isnan(fitted.coef[2]) && lr_test(data, {2}).df == 0, "aliasing");
  for (const double events : {2.0, 0.0}) {
    y[0] = events;
    const double risk = (events + 7) / 20;
    const double lr = 2 * (entropy(events, 10) + entropy(7, 10) - entropy(events + 7, 20));
    const Test test = lr_test(data, {1});
    check_close(test.factor, 1 + (((1 / (risk * (1 - risk))) - 1) * 0.15 / 6), 1e-10, "factor");
    check_close(test.corrected.pvalue, std::erfc(std::sqrt(lr / test.factor / 2)), 1e-9, "p-value");
    check_close(test.smallest_cell, 10 * risk, 1e-10, "smallest cell");
    check(test.separated == (events == 0) && fit(data).separated == test.separated, "separation");
    const Test bounded = lr_test(data, {1}, Family("binomial", "identity"));
    check_close(bounded.lr.statistic, lr, 1e-5, "identity link");
    check(bounded.boundary == (events == 0), "boundary");
  }
  check_refused([&] { return lr_test(data, {3}); }, "from 0 to 2");
  y[0] = 11;
  check_refused([&] { return fit(data); }, "row 0");
}

// 0 of 13 against 9 of 21.
void test_automatic() {
  Data data(MatrixXd{{1, 1}, {1, 0}}, std::vector<double>{0, 9});
  data.trials = std::vector<double>{13, 21};
  const FittedModel model = FittedModel::firth(data);
  const AutoTest test = model.auto_test({1});
  check_close(test.pvalue, 0.0053253, 2e-5, "the saddlepoint mid-p value");
  check(test.method == AutoMethod::saddlepoint && test.diagnostics.empty(), "its method");
  const Estimate found = model.auto_estimate(1, 1 - test.pvalue);
  check(std::abs(found.upper) < 1e-7 && found.estimate < -2, "a limit at the level of the p-value");
  const FittedModel identity(data, Family("binomial", "identity"));
  check_close(identity.auto_test({1}).pvalue, test.pvalue, 1e-8, "the tangent model's p-value");
  check(identity.auto_estimate(1).upper < 0, "its limit, with a group on the bound");
  check(model.auto_test({0, 1}).method == AutoMethod::bootstrap, "a bootstrap");
}

// 1 of 40 against 7 of 42, as rows with frequency weights.
void test_effects() {
  const MatrixXd x{{1, 1}, {1, 1}, {1, 0}, {1, 0}};
  Data data(x, std::vector<double>{1, 0, 1, 0});
  data.weights = std::vector<double>{1, 39, 7, 35};
  const Data unexposed(MatrixXd{{1.0, 0.0}}, {});
  const Data exposed(MatrixXd{{1.0, 1.0}}, {});
  const MarginalEffect effect =
      FittedModel(data, Family("binomial", "identity")).marginal_effect(unexposed, exposed);
  check_close(effect.estimate, (1. / 40) - (7. / 42), 1e-9, "a risk difference");
  check_close(effect.lower, -0.27424, 1e-5, "its limit");

  const FittedModel robust = FittedModel::robust(data, Family("poisson"));
  check_close(robust.fit().cov(1, 1), 1 + (35. / (7 * 41)), 1e-9, "a sandwich variance");
  check(robust.auto_test({1}).method == AutoMethod::sandwich, "its test");
  check_close(robust.marginal_effect(unexposed, exposed, EffectScale::ratio).upper,
              std::exp(robust.interval(1).upper), 1e-9, "its limit for a ratio");
  check_refused([&] { return robust.lr_test({1}); }, "needs a likelihood");
  // The variance of a weighted mean, from two clusters of equal weight.
  const Data rows(MatrixXd::Ones(3, 1).eval(), std::vector<double>{1, 5, 3});
  check_close(
      FittedModel::robust(rows, Family("gaussian"), {7, -2, 7}, std::vector<double>{1, 4, 3})
          .fit()
          .cov(0, 0),
      2.5 * 2.5 / 4, 1e-9, "clusters and sampling weights");
  check(std::isinf(FittedModel(data, Family("negative_binomial")).fit().theta),
        "an infinite theta");
}

// Groups of 10 with 3, 7 and no events.
void test_fit_once() {
  const MatrixXd x{{1, 0, 0}, {1, 1, 0}, {1, 0, 1}};
  std::vector<double> y{3, 7, 0};
  Data data(x, y);
  data.trials = std::vector<double>(3, 10);
  const FittedModel model(data);
  const Fit& fitted = model.fit();
  check_close(fitted.coef[1], 2 * std::log(7. / 3), 1e-12, "a finite coefficient under separation");
  check_close(fitted.cov(1, 1), 2 * ((1. / 3) + (1. / 7)), 1e-9, "its variance");
  check(fitted.coef[2] == -detail::kInfinity && std::isnan(fitted.cov(2, 2)), "an infinite one");
  check(fitted.diagnostics.size() == 1 && fitted.diagnostics[0].code == "separation" &&
            fitted.diagnostics[0].columns == std::vector<Index>{2},
        "the diagnostic of separation");
  const Test test = model.lr_test({1});
  check_close(test.lr.statistic, 2 * ((2 * entropy(3, 10)) - entropy(10, 20)), 1e-10, "LR");
  check(has(test.diagnostics, "separation") && has(model.lr_test({2}).diagnostics, "sparse"),
        "a test's diagnostics");
  check(model.lr_test({1}, {fitted.coef[1]}).lr.statistic < 1e-12, "a null at the estimate");

  const double upper = model.interval(1, 0.9).upper;
  check_close(model.lr_test({1}, {upper}).corrected.pvalue, 0.1, 1e-8, "a Bartlett limit");
  const double lower = model.interval(1, 0.95, IntervalMethod::profile).lower;
  check_close(model.lr_test({1}, {lower}).lr.pvalue, 0.05, 1e-8, "a profile limit");
  check_close(model.interval(1, 0.95, IntervalMethod::wald).upper - fitted.coef[1],
              1.959963984540054 * std::sqrt(fitted.cov(1, 1)), 1e-12, "a Wald limit");
  const double angle = std::asin(std::sqrt(0.3)) + (1.959963984540054 / std::sqrt(40));
  check_close(model.interval(0, 0.95, IntervalMethod::moolgavkar_venzon).upper,
              2 * std::log(std::tan(angle)), 1e-6, "the arcsine limit");
  check_close(model.bias_corrected()[0], std::log(3. / 7) + (0.4 / 4.2), 1e-9, "bias");
  check_close(model.exact_test({2}).pvalue, 2 * 120. / 1140, 1e-12, "Fisher's test");
  check_close(FittedModel::firth(data).fit().coef[2], std::log(0.5 / 10.5 * 7.5 / 3.5), 1e-8,
              "Firth");
  const double r = std::sqrt(test.lr.statistic);
  check_close(model.saddlepoint_test(1).statistic,
              r + (std::log(fitted.coef[1] * 2.1 / std::sqrt(5) / r) / r), 1e-8, "r*");

  check_refused([&] { return model.lr_test({1, 1}); }, "distinct");
  check_refused([&] { return model.lr_test({1}, {1, 2}); }, "value for each");
  check_refused([&] { return model.interval(1, 95); }, "between 0 and 1");
  check_refused([&] { return model.bootstrap_test({1}, 0); }, "resamples");
  check_refused([&] { return FittedModel::firth(data).bootstrap_test({1}); }, "maximum likelihood");
  const FittedModel probit(data, Family("binomial", "probit"));
  check_refused([&] { return probit.exact_test({1}); }, "logit");
  check_close(probit.saddlepoint_test(1).mid_pvalue, model.saddlepoint_test(1).mid_pvalue, 1e-5,
              "two groups under another link");
  y[0] = 4;
  check_refused([&] { return model.lr_test({1}); }, "changed");
}

// One set of 6 with 3 cases and 3 exposed, where the exposed cases are hypergeometric: 1, 9, 9, 1.
// A second set, mixed in with it, has no case.
void test_matched() {
  const VectorXd x{{1, 1, 5, 1, 0, 0, 2, 0}};
  const Data data(x, std::vector<double>{1, 1, 0, 0, 1, 0, 0, 0});
  const FittedModel model = FittedModel::matched(data, {7, 7, -3, 7, 7, 7, -3, 7});
  check(has(model.fit().diagnostics, "uninformative"), "a set without a case");
  const double kurtosis = (((2 * 5.0625) + (18 * 0.0625)) / 20 / (0.45 * 0.45)) - 3;
  check_close(model.lr_test({0}).factor, 1 - (kurtosis / 4), 1e-10, "conditional factor");
  const BootstrapTest test = model.bootstrap_test({0}, 2000, 1);
  const auto separated =
      std::count_if(test.resamples.begin(), test.resamples.end(),
                    [](const BootstrapTest::Resample& one) { return one.separated; });
  check_close(static_cast<double>(separated), 200, 0.25, "separated resamples");
  const ExactTest exact = model.exact_test({0});
  check_close(exact.mid_pvalue, 1 - (4.5 / 20), 1e-12, "exact mid-p");
  check_close(exact.estimate, model.fit().coef[0], 1e-9, "exact estimate");
  check_refused([&] { return FittedModel::matched({VectorXd{{3, 3}}, VectorXd{{1, 0}}}, {0, 0}); },
                "nothing to fit");
  const Data pairs(VectorXd{{1, 0, 1, 0}}, std::vector<double>{1, 0, 1, 0});
  check_close(FittedModel::matched_firth(pairs, {0, 0, 1, 1}).fit().coef[0], std::log(5), 1e-8,
              "Firth for pairs");
  check_refused([&] { return FittedModel::matched(data, {1, 2}); }, "length of strata");
}

// With two periods of the same length in each set, the 8 exposed events among 12 are binomial.
void test_cpoisson() {
  const Data data(VectorXd{{1, 0, 1, 0, 1, 0}}, std::vector<double>{5, 1, 3, 3, 0, 0});
  const std::vector<Index> strata{4, 4, 9, 9, 2, 2};
  const FittedModel model = FittedModel::cpoisson(data, strata);
  check(has(model.fit().diagnostics, "uninformative"), "a set without events");
  check_close(model.fit().coef[0], std::log(2), 1e-10, "the log rate ratio");
  check_close(model.lr_test({0}).factor, 1 + (1.0 / 24), 1e-10, "the binomial's factor");
  check_close(model.bootstrap_test({0}, 2000, 1).pvalue, 2 * 794.0 / 4096, 0.1, "the bootstrap");
  check_close(FittedModel::cpoisson_firth(data, strata).fit().coef[0], std::log(8.5 / 4.5), 1e-8,
              "Firth's half events");
  check_refused([&] { return model.exact_test({0}); }, "not conditional Poisson");
  check_refused(
      [&] { return FittedModel::cpoisson({VectorXd{{1, 0}}, VectorXd{{2, -1}}}, {0, 0}); },
      "negative");
}

// The address sanitizer fails this if a view dangles.
void test_temporaries() {
  const auto constant_matrix = []() -> const MatrixXd { return MatrixXd::Ones(6, 1); };  // NOLINT
  Data data(constant_matrix(), VectorXd{{1, 0, 0, 1, 0, 0}});
  data.weights = std::vector<double>(6, 2.0);
  data.offset = VectorXd::Constant(6, 0.5).eval();
  data.x.append(Eigen::ArrayXd{{0, 0, 0, 1, 1, 1}});
  const FittedModel model(data);
  data = Data(MatrixXd(), {});
  check_close(model.fit().coef[0], std::log(0.5) - 0.5, 1e-12, "temporaries");
  check_close(model.lr_test({1}, {1}).wald.statistic, 2. / 3, 1e-9, "temporaries, later");
}

void test_interface() {
  test_epsilon();
  test_glm();
  test_fit_once();
  test_automatic();
  test_effects();
  test_matched();
  test_cpoisson();
  test_temporaries();
}

const Suite kInterface("interface", test_interface);

}  // namespace
