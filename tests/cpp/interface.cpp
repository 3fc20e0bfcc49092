// The public interface against closed forms, and the private folds for the sanitizers' sake.
#include "bartlett/bartlett.hpp"
#include "bartlett/detail/bootstrap.hpp"
#include "bartlett/detail/conditional_model.hpp"
#include "bartlett/detail/exact.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;
using Eigen::MatrixXd;
using Eigen::VectorXd;

template <class Call>
void check_refused(const Call& call, const std::string& part) {
  try {
    call();
    check(false, "no error about " + part);
  } catch (const std::invalid_argument& error) {
    check(std::string(error.what()).find(part) != std::string::npos, error.what());
  }
}

void test_epsilon() {
  const MatrixXd x = normal_matrix(700, 19);
  const VectorXd eta = normal_matrix(700, 1);
  const VectorXd mu = eta.array().exp();  // Poisson: w = f = μ, h = −μ
  const MatrixXd z =
      x *
      MatrixXd(x.transpose() * MatrixXd(mu.asDiagonal() * x)).llt().solve(MatrixXd(x.transpose()));
  const VectorXd fd = mu.cwiseProduct(z.diagonal());
  const double dense =
      (fd.dot(z * fd) - fd.dot(z.diagonal())) / 4 + mu.dot(MatrixXd(z.array().cube()) * mu) / 6;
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
  check_refused([&] { epsilon_from_blocks(18, feed); }, "19 columns");
  check_refused([&] { epsilon(x, eta.head(5)); }, "length of eta");
  check_refused([&] { epsilon(x, eta, Family("poisson", "logit")); }, "no link");
}

// Two groups of 10, with 2 and 7 events, and then with 0 and 7.
void test_glm() {
  const std::vector<double> x{1, 0, 2, 1, 1, 2};  // the last column is aliased
  const std::vector<double> trials{10, 10};
  std::vector<double> y{2, 7};
  Data data({x.data(), 2, 3, Layout::row_major}, y);
  data.trials = trials;
  const auto entropy = [](double k, double n) {
    return k == 0 ? 0 : (k * std::log(k / n)) + ((n - k) * std::log1p(-k / n));
  };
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
  check_refused([&] { lr_test(data, {3}); }, "from 0 to 2");
  y[0] = 11;
  check_refused([&] { fit(data); }, "row 0");
}

// One set of 6 with 3 cases and 3 exposed, where the exposed cases are hypergeometric: 1, 9, 9, 1.
void test_conditional_folds() {
  const std::vector<double> x{1, 1, 1, 0, 0, 0};
  const std::vector<double> y{1, 1, 0, 1, 0, 0};
  const detail::ConditionalModel model({Family(), {}}, Data({x.data(), 6, 1, Layout::row_major}, y),
                                       {0, 6});
  const detail::Problem problem{&model, model.fold({})};
  const detail::Estimate null =
      detail::constrain(problem, detail::prepare(problem, {0}), VectorXd::Zero(1));
  const double kurtosis = (((2 * 5.0625) + (18 * 0.0625)) / 20 / (0.45 * 0.45)) - 3;
  check_close(detail::test_null(problem, model, null, true).factor, 1 - (kurtosis / 4), 1e-10,
              "conditional factor");
  check_close(detail::bootstrap(problem, model, null, 1, 0, 2000).col(5).mean(), 0.1, 0.25,
              "separated resamples");

  detail::Patterns patterns{detail::IntegerMatrix(2, 1),
                            0,
                            detail::IntegerVector::Constant(2, 3),
                            detail::IntegerVector(2),
                            VectorXd::Zero(2),
                            {0, 2}};
  patterns.x << 1, 0;
  patterns.events << 2, 1;
  const Options options;
  const auto [support, log_weights] = detail::ExactRecursion(patterns, options).run();
  check(support.rows() == 4, "exact support");
  for (Index i = 0; i < support.rows(); ++i) {
    check_close(std::exp(log_weights[i]), support(i, 0) % 3 == 0 ? 1 : 9, 1e-12, "exact weights");
  }
}

}  // namespace

void test_interface() {
  test_epsilon();
  test_glm();
  test_conditional_folds();
}
