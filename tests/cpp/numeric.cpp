// The numerical methods that the core has of its own, against their defining conditions.
#include "bartlett/detail/numeric/cone.hpp"
#include "bartlett/detail/numeric/ode.hpp"
#include "bartlett/detail/numeric/roots.hpp"
#include "bartlett/detail/numeric/special.hpp"
#include "check.hpp"

namespace {

using namespace bartlett::detail;

// The projection on the cone d₀ ≥ d₁ ≥ … is the falling isotonic regression, which has a closed
// form. Redundant constraints make the ties that a simplex method would stall on.
void test_cone(Eigen::Index p) {
  const VectorXd target = normal_matrix(p, 1);
  VectorXd expected = VectorXd::Constant(p, kInfinity);
  std::vector<VectorXd> constraints;
  for (Eigen::Index i = 0; i < p; ++i) {
    for (Eigen::Index first = 0; first <= i; ++first) {
      double highest = -kInfinity;
      for (Eigen::Index last = i; last < p; ++last) {
        highest = std::max(highest, target.segment(first, last - first + 1).mean());
      }
      expected[i] = std::min(expected[i], highest);
      if (first < i) constraints.emplace_back(VectorXd::Unit(p, first) - VectorXd::Unit(p, i));
    }
  }
  ConeProjection projection(target, 1e-12);
  const VectorXd found = projection.direction(constraints).value_or(VectorXd::Zero(p));
  check((found - expected.normalized()).norm() < 1e-11, "isotonic regression");
  constraints.emplace_back(-VectorXd::Unit(p, 0));
  constraints.emplace_back(VectorXd::Unit(p, p - 1));
  check(!projection.direction(constraints), "a cone that is only its apex");
}

void test_scalar_methods() {
  int calls = 0;
  const auto cubic = [&](double x) {
    ++calls;
    return (x * x * x) - 2;
  };
  check_close(find_root(cubic, {0, -2}, {4, 62}, 1e-14), std::cbrt(2.0), 1e-13, "a root");
  check(calls <= 12, "superlinear convergence");
  const auto jump = [](double x) { return x < 0.3 ? -1.0 : 1e6; };
  check_close(find_root(jump, {1, 1e6}, {0, -1}, 1e-12), 0.3, 1e-10, "a jump");
  const auto hill = [](double x) { return x * std::exp(-x); };
  check_close(golden_section_maximum(hill, 0, {2, hill(2)}, 9, 1e-6, 1).x, 1, 1e-5, "a peak");
  for (const double tail : {0.999, 0.5, 0.05, 1e-8, 1e-16}) {
    check_close(std::erfc(two_sided_normal_quantile(tail) / std::sqrt(2.0)), tail, 1e-13,
                "a normal quantile");
  }
  const auto square = [](const VectorXd& y) -> VectorXd { return y.cwiseAbs2(); };
  const OdeStep step = dormand_prince(square, VectorXd::Ones(1), VectorXd::Ones(1), 0.05);
  check(std::abs(step.y[0] - (1 / 0.95)) < step.error && step.error < 1e-8, "an ODE step");
}

void test_numeric() {
  for (int i = 0; i < 60; ++i) test_cone(2 + (i % 12));
  test_scalar_methods();
}

const Suite kNumeric("numeric", test_numeric);

}  // namespace
