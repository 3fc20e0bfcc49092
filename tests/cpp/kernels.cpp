// Each kernel against plain Eigen or the standard library, on each instruction set.
#include "bartlett/detail/model/glm/specification.hpp"
#include "bartlett/detail/passes/block.hpp"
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

  ColumnReader(view, first_columns(p)).read_block(kernels, 3, n, block);
  check_same(unpacked(block, n, p), x, "pack" + where);
  kernels.combine(block, p, n, beta.data(), lane);
  check_same(unpacked(lane, n, 1), times(x, beta), "combine" + where);
  kernels.square_norms(block, p, n, lane);
  check_same(unpacked(lane, n, 1), x.rowwise().squaredNorm(), "square_norms" + where);
  VectorXd sums = beta;
  kernels.project(block, p, n, weight, sums.data());
  check_same(sums, beta + transpose_times(x, w), "project" + where);

  VectorXd packed = VectorXd::Ones(triangle(p));
  Prefetch ahead;
  kernels.gram(block, p, n, weight, packed.data(), strip, ahead);
  Symmetric gram;
  unpack(packed.data(), {}, p, gram);
  check_same(gram.dense.array() - 1, product(x.transpose(), MatrixXd(w.asDiagonal() * x)),
             "gram" + where);

  const MatrixXd upper = normal_matrix(p, p).triangularView<Eigen::Upper>();
  kernels.inner_products(block, n, block, n, p, z);
  check_same(unpacked(z, n, n), product(x, x.transpose()), "inner_products" + where);
  kernels.transform(block, p, n, upper.data());
  check_same(unpacked(block, n, p), product(x, upper), "transform" + where);
  const VectorXd norms = VectorXd::Constant(p, 40);
  kernels.compensated_transform(block, p, n, upper.data(), norms.data());
  check_same(unpacked(block, n, p), product(product(x, upper), upper),
             "compensated_transform" + where);
  const Eigen::ArrayXXd nested = unpacked(z, n, 1);
  kernels.cube_increment(z, weight, 1, n);
  check_same(unpacked(z, n, 1),
             w.array().cube() + 3 * nested * w.array().square() + 3 * nested.square() * w.array(),
             "cube_increment" + where);
}

// The third column is the sum of two of size 1e12 and a small rest, which the transform isolates. A
// plain product would keep only four digits of it.
void test_cancellation(const Kernels& kernels, Index n) {
  const Eigen::ArrayXXd parts = (normal_matrix(n, 3) * 100).array().round();
  MatrixXd x = (parts * 1e10).matrix();
  x.col(2) = x.col(0) + x.col(1) + parts.col(2).matrix();
  const MatrixXd upper{{1, 0, -1. / 3}, {0, 1, -1. / 3}, {0, 0, 1. / 3}};
  const VectorXd norms = x.colwise().norm();
  Buffer buffer;
  double* block = buffer.reserve(3);
  ColumnReader(x, first_columns(3)).read_block(kernels, 0, n, block);
  kernels.compensated_transform(block, 3, n, upper.data(), norms.data());
  check_same(unpacked(block, n, 3).col(2), parts.col(2) / 3,
             message("cancellation on ", kernels.name));
}

// One event gives log μ as its log-likelihood, so this reaches exp, log and the Mills ratio.
void test_link(const Kernels& kernels, const char* link, double reach,
               long double (*mean)(long double)) {
  const Distribution& d = find_distribution(kernels, Family("binomial", link));
  RowTerms lanes{};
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

template <InstructionSet Set>
void test_kernels() {
  const Kernels* kernels = kernels_for(Set);
  if (kernels == nullptr) {
    std::cout << "skipped: this processor lacks an instruction set\n";
    return;
  }
  for (Index p = 1; p <= 27; ++p) {
    for (const Index n : {Index{1}, Index{8}, p % 13 == 1 ? kBlockRows : 46 + p}) {
      test_products(*kernels, n, p, Layout::row_major);
      test_products(*kernels, n, p, Layout::column_major);
    }
  }
  test_cancellation(*kernels, 5);
  test_cancellation(*kernels, 150);
  test_link(*kernels, "logit", 700, [](long double eta) { return 1 / (1 + std::exp(-eta)); });
  test_link(*kernels, "probit", 37,
            [](long double eta) { return std::erfc(-eta / std::sqrt(2.0L)) / 2; });
}

const Suite kPortable("portable", test_kernels<InstructionSet::portable>);
const Suite kAvx2("avx2", test_kernels<InstructionSet::avx2>);
const Suite kAvx512("avx512", test_kernels<InstructionSet::avx512>);

}  // namespace
