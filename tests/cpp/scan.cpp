// Scans against separate fits.
#include <cstdint>

#include "bartlett/bartlett.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;

void check_scanned(const ScanRow& row, const FittedModel& larger, const std::string& what) {
  const Index last = larger.fit().coef.size() - 1;
  const Test test = larger.lr_test({last});
  const AutoTest automatic = larger.auto_test({last});
  check_close(row.estimate, larger.fit().coef[last], 1e-6, what + ": estimate");
  check_close(row.test.corrected.statistic, test.corrected.statistic, 1e-6, what + ": statistic");
  check_close(row.auto_log10, std::log10(automatic.pvalue), 1e-6, what + ": automatic");
  check(row.automatic.reason == automatic.reason, what + ": " + row.automatic.reason);
  check(row.test.diagnostics.size() == test.diagnostics.size(), what + ": diagnostics");
}

void test_scan_of_a_cohort() {
  constexpr Index kRows = 5003;
  Eigen::MatrixXd x = normal_matrix(kRows, 3);
  x.col(0).setOnes();
  const Eigen::VectorXd y = (normal_matrix(kRows, 1).array() > 1).cast<double>();
  const Eigen::Matrix<std::int8_t, Eigen::Dynamic, 2, Eigen::RowMajor> common =
      (normal_matrix(kRows, 2).array() > 0).cast<std::int8_t>();
  std::vector<std::uint16_t> rows;
  for (std::uint16_t i = 5000; rows.size() < 30; --i) {
    if (y[i] == 0 || rows.size() > 24) rows.push_back(i);
  }
  const std::vector<float> doses(30, 2);

  Exposures exposures(kRows);
  exposures.append(&common(0, 1), 2);
  exposures.append_sparse(doses.data(), rows.data(), 30);
  exposures.append_sparse(doses.data(), rows.data(), 20);  // no event
  Options options;
  options.threads = 3;
  const FittedModel null(Data(x.leftCols(2), y), Family(), options);
  const std::vector<ScanRow> found = null.scan(exposures);
  x.col(2) = common.col(1).cast<double>();
  check_scanned(found[0], FittedModel(Data(x, y)), "a common exposure");
  for (const Index k : {1, 2}) {
    x.col(2).setZero();
    for (Index e = 0; e < found[k].exposed; ++e) x(rows[e], 2) = 2;
    check_scanned(found[k], FittedModel(Data(x, y)), "a rare exposure");
  }
  check(found[1].exposed == 30 && found[2].exposed_events == 0 && found[2].nobs == kRows, "counts");

  check_refused([&] { return null.scan(Exposures(7)); }, "have 7 rows");
  const int beyond = kRows;
  exposures.append_sparse(doses.data(), &beyond, 1);
  check_refused([&] { return null.scan(exposures); }, "names row 5003");
}

void test_scan_of_matched_sets() {
  const Eigen::MatrixXd x = normal_matrix(200, 2);
  const Eigen::VectorXd y = (normal_matrix(200, 1).array() > 0.3).cast<double>();
  std::vector<Index> strata(200);
  for (Index i = 0; i < 200; ++i) strata[i] = i % 50;
  Exposures exposures(200);
  exposures.append(x.col(1).data());
  check_scanned(FittedModel::matched(Data(x.leftCols(1), y), strata).scan(exposures).front(),
                FittedModel::matched(Data(x, y), strata), "matched sets");
}

void test_scan() {
  test_scan_of_a_cohort();
  test_scan_of_matched_sets();
}

const Suite kScan("scan", test_scan);

}  // namespace
