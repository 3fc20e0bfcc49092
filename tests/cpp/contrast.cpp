// Contrasts against closed forms, and against the same model with other columns.
#include "bartlett/bartlett.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// Three groups of 20, with 5, 12 and 8 events.
void test_contrasts() {
  const MatrixXd x{{1, 0, 0, 1}, {1, 1, 0, 0}, {1, 0, 1, 0}};  // the last column is aliased
  const MatrixXd other{{1, 1, 0}, {1, 0, 1}, {1, 0, 0}};       // against the third group
  const std::vector<double> y{5, 12, 8};
  const std::vector<double> trials{20, 20, 20};
  Data data(x, y);
  Data recoded(other, y);
  data.trials = recoded.trials = trials;
  const FittedModel model(data);
  const FittedModel expected(recoded);
  check(model.fit().deviance < 1e-12 && model.fit().df_resid == 0, "a saturated model");
  check_close(model.fit().aic, 6 - (2 * model.fit().loglik), 1e-12, "AIC");

  const Contrast twice(model, MatrixXd{{0, 2, -2, 0}});
  check_close(twice.estimate(), 2 * std::log(9.0 / 4), 1e-10, "twice a log odds ratio");
  check_close(twice.lr_test().factor, expected.lr_test({2}).factor, 1e-10, "its factor");
  check_close(twice.interval().lower, 2 * expected.interval(2).lower, 1e-7, "its limit");
  check_close(twice.auto_test().pvalue, expected.auto_test({2}).pvalue, 1e-8, "auto");
  check_close(twice.auto_estimate().upper, 2 * expected.auto_estimate(2).upper, 1e-6, "its limit");
  check_close(twice.exact_test().upper, 2 * expected.exact_test({2}).upper, 1e-9, "exact");
  check_close(twice.saddlepoint_test().statistic, expected.saddlepoint_test(2).statistic, 1e-8,
              "r*");
  check_close(twice.bootstrap_test(9).statistic, twice.lr_test().lr.statistic, 1e-9, "bootstrap");
  const Contrast shifted(model, MatrixXd{{0, 1, -1, 0}}, VectorXd::Constant(1, 0.5));
  check_close(shifted.estimate(), std::log(9.0 / 4), 1e-10, "an estimate, whatever the null");
  check_close(shifted.lr_test().corrected.pvalue, expected.lr_test({2}, {0.5}).corrected.pvalue,
              1e-9, "a null that is not zero");

  const MatrixXd pairs{{0, 1, -1, 0}, {0, 1, 0, -1}, {0, 0, 1, -1}};
  const Test all = Contrast(model, pairs).lr_test();
  check(all.df == 2, "a redundant row");
  check_close(all.corrected.pvalue, expected.lr_test({1, 2}).corrected.pvalue, 1e-9, "two rows");
  check_refused([&] { return Contrast(model, pairs).interval(); }, "rank 1");
  check_refused([&] { return Contrast(model, pairs, VectorXd::Ones(3)); }, "contradict");
  check_refused([&] { return Contrast(model, pairs, VectorXd::Ones(2)); }, "each of");
  check_refused([&] { return Contrast(model, MatrixXd{{0, 1, 0, 0}}); }, "cannot be estimated");
  check_refused([&] { return Contrast(model, MatrixXd::Zero(1, 4)); }, "all zero");
  check_refused([&] { return Contrast(expected, pairs); }, "but X has 3");
}

const Suite contrast_suite("contrast", test_contrasts);

}  // namespace
