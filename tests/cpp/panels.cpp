// Sparse panels against the same columns stored densely, so that the sanitizers see their indexing.
#include "bartlett/bartlett.hpp"
#include "bartlett/detail/columns/writer.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;
using namespace bartlett::detail;

// An intercept, a year, a factor of 7 levels, 3 sparse doses, and a factor of 3 levels times a
// number.
void test_panels() {
  constexpr Index kRows = 301;
  constexpr Index kCols = 13;
  const MatrixXd noise = normal_matrix(kRows, 6);
  MatrixXd x = MatrixXd::Zero(kRows, kCols);
  VectorXd y(kRows);
  using Kind = Panel::Kind;
  MatrixWriter writer(kRows, kCols,
                      {{2, 6, Kind::indicator}, {8, 3, Kind::compressed}, {11, 2, Kind::scaled}});
  for (Index i = 0; i < kRows; ++i) {
    x(i, 0) = 1;
    x(i, 1) = 2000 + noise(i, 0);
    if (i % 7 > 0) x(i, 1 + (i % 7)) = 1;
    for (Index j = 0; j < 3; ++j) x(i, 8 + j) = std::max(noise(i, 1 + j) - 0.5, 0.0);
    if (i % 3 > 0) x(i, 10 + (i % 3)) = noise(i, 4);
    y[i] = i % 7 != 2 && noise(i, 5) > 0.3 ? 1 : 0;  // one level has no events
    for (Index j = 0; j < kCols; ++j) {
      if (x(i, j) != 0) writer.set(i, j, x(i, j));
    }
  }
  const Data sparse(std::move(writer).finish(), y);
  Options options;
  options.tuning.always_sparse = true;
  const Family probit("binomial", "probit");
  const auto compare = [&](const FittedModel& ours, const FittedModel& dense) {
    check_close(ours.fit().coef[1], dense.fit().coef[1], 1e-8, "a coefficient");
    check_close(ours.fit().cov(4, 9), dense.fit().cov(4, 9), 1e-8, "a covariance");
    for (const Columns& tested : {Columns{1}, Columns{4}, Columns{9, 12}, Columns{2, 3, 4, 5}}) {
      check_close(ours.lr_test(tested).corrected.statistic,
                  dense.lr_test(tested).corrected.statistic, 1e-8, "a corrected statistic");
    }
  };
  compare(FittedModel(sparse, probit, options), FittedModel({x, y}, probit));
  compare(FittedModel::firth(sparse, probit, options), FittedModel::firth({x, y}, probit));
}

const Suite kPanels("panels", test_panels);

}  // namespace
