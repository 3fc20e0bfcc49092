// Each kernel against plain Eigen or the standard library, on every instruction set at hand.
#include "bartlett/detail/block.hpp"
#include "bartlett/detail/model.hpp"
#include "check.hpp"

namespace {

using namespace bartlett;
using namespace bartlett::detail;

void check_same(const MatrixXd& found, const MatrixXd& expected, const std::string& what) {
  check((found - expected).norm() <= 1e-13 * (1 + expected.norm()), what);
}

MatrixXd unpacked(const double* block, Index rows, Index cols) {
  return Eigen::Map<const MatrixXd>(block, kStride, cols).topRows(rows);
}

void test_products(const Kernels& kernels, Index n, Index p, Layout layout) {
  const std::string where = message(" on ", kernels.name, " at ", n, " x ", p);
  const MatrixXd whole = normal_matrix(n + 3, p);
  const MatrixXd stored = layout == Layout::row_major ? MatrixXd(whole.transpose()) : whole;
  const MatrixXd x = whole.bottomRows(n);
  const VectorXd w = normal_matrix(n, 1);
  const VectorXd beta = normal_matrix(p, 1);
  const MatrixView view(stored.data(), n + 3, p, layout);
  Buffer buffer;
  double* block = buffer.reserve(p + 2 + kStripColumns + (2 * n));
  double* weight = block + (p * kStride);
  double* lane = weight + kStride;
  double* strip = lane + kStride;
  double* z = strip + (kStripColumns * kStride);
  Eigen::Map<VectorXd>(weight, n) = w;

  kernels.pack(&view.col(0), p, 3, n, block);
  check_same(unpacked(block, n, p), x, "pack" + where);
  kernels.combine(block, p, n, beta.data(), lane);
  check_same(unpacked(lane, n, 1), x * beta, "combine" + where);
  kernels.square_norms(block, p, n, lane);
  check_same(unpacked(lane, n, 1), x.rowwise().squaredNorm(), "square_norms" + where);
  VectorXd sums = beta;
  kernels.project(block, p, n, weight, sums.data());
  check_same(sums, beta + x.transpose() * w, "project" + where);

  VectorXd packed = VectorXd::Ones(triangle(p));
  Prefetch ahead;
  kernels.gram(block, p, n, weight, packed.data(), strip, ahead);
  MatrixXd gram;
  unpack(packed, p, gram);
  check_same(gram.array() - 1, x.transpose() * MatrixXd(w.asDiagonal() * x), "gram" + where);

  const MatrixXd upper = normal_matrix(p, p).triangularView<Eigen::Upper>();
  kernels.inner_products(block, n, block, n, p, z);
  check_same(unpacked(z, n, n), x * MatrixXd(x.transpose()), "inner_products" + where);
  kernels.transform(block, p, n, upper.data());
  check_same(unpacked(block, n, p), x * upper, "transform" + where);
  const VectorXd norms = VectorXd::Constant(p, 40);
  kernels.exact_transform(block, p, n, upper.data(), norms.data());
  check_same(unpacked(block, n, p), MatrixXd(x * upper) * upper, "exact_transform" + where);
  const Eigen::ArrayXXd nested = unpacked(z, n, 1);
  kernels.cube_increment(z, weight, 1, n);
  check_same(unpacked(z, n, 1),
             w.array().cube() + 3 * nested * w.array().square() + 3 * nested.square() * w.array(),
             "cube_increment" + where);
}

// One event gives log μ as its log-likelihood, so this reaches exp, log and the Mills ratio.
void test_link(const Kernels& kernels, const char* link, double reach,
               long double (*mean)(long double)) {
  const Distribution& d = find_distribution(kernels, Family("binomial", link));
  RowLanes lanes{};
  Prefetch ahead;
  lanes.y[0] = lanes.trials[0] = lanes.weight[0] = 1;
  for (int i = -500; i <= 500; ++i) {
    const double eta = lanes.eta[0] = reach * std::pow(i / 500.0, 3);
    const std::string where = message(link, " on ", kernels.name, " at ", eta);
    const double tolerance = 2e-15 * (reach < 100 ? 1 + (eta * eta) : 1);
    d.moments(lanes, kPadding, 0, ahead);
    check_close(lanes.events[0], static_cast<double>(mean(eta)), tolerance, "mean of " + where);
    check_close(lanes.non_events[0], static_cast<double>(mean(-eta)), tolerance,
                "complement of " + where);
    const long double log_mean = eta < 0 ? std::log(mean(eta)) : std::log1p(-mean(-eta));
    check_close(d.likelihood(lanes, kPadding, 0, ahead).loglik, static_cast<double>(log_mean),
                tolerance, "log of " + where);
  }
}

}  // namespace

void test_kernels() {
  for (const Kernels* kernels : available_kernels()) {
    for (Index p = 1; p <= 27; ++p) {
      for (const Index n : {Index{1}, Index{8}, p % 13 == 1 ? kBlockRows : 46 + p}) {
        test_products(*kernels, n, p, Layout::row_major);
        test_products(*kernels, n, p, Layout::column_major);
      }
    }
    test_link(*kernels, "logit", 700, [](long double eta) { return 1 / (1 + std::exp(-eta)); });
    test_link(*kernels, "probit", 37,
              [](long double eta) { return std::erfc(-eta / std::sqrt(2.0L)) / 2; });
  }
}
