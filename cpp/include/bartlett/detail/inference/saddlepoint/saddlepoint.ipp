#pragma once

#include <cmath>
#include <utility>

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/fit/maximise.hpp"
#include "bartlett/detail/inference/saddlepoint/mid_p.hpp"
#include "bartlett/detail/inference/saddlepoint/saddlepoint.hpp"

namespace bartlett::detail {

// Whether the likely values of S fall in clusters too far apart for a correction of half a span. A
// gap is wide if it exceeds both 2.5 spans and half the standard deviation of S.
inline bool has_wide_gap(const Lattice& lattice, const FitPoint& null) {
  const double gap = lattice.widest_gap();
  return gap > 2.5 * lattice.step() && gap * std::sqrt(null.variances()[null.size() - 1]) > 0.5;
}

// r* without a continuity correction, or NaN if the canonical model has no finite maximum.
inline double plain_r_star(const Hypothesis& hypothesis, const FitPoint& null, double dispersion) {
  const CanonicalNull at = canonical_null(hypothesis.problem, null);
  FitPoint maximum = hypothesis.full;
  if (hypothesis.problem.model->can<Tangent>()) {
    maximum = at.null;
    maximise_tilted(at.problem, maximum, 0 * at.tested, kInfinity);
  }
  if (!maximum.converged()) return kNaN;
  const auto [r, adjustment] =
      Saddlepoint(at, std::move(maximum), 0, dispersion).signed_root(at.null);
  return r + adjustment;
}

BARTLETT_FUNCTION SaddlepointTest saddlepoint_test(const Fitted& fitted, Index column) {
  all_zero({column}).check(fitted.model().width);
  fitted.problem.require(Method::saddlepoint_test);
  const Hypothesis hypothesis(fitted, all_zero({column}));
  SaddlepointTest out;
  if (hypothesis.df() == 0) {
    out.diagnostics = {nothing_to_test(hypothesis)};
    return out;
  }
  const FitPoint& full = hypothesis.full;
  const bool finite = full.columns() == hypothesis.frame().basis.columns;
  if (!finite) out.diagnostics.push_back(diagnostic(Cause::no_finite_estimate, {column}));
  bool failed = false;
  try {
    const FitPoint null = hypothesis.null_fit();
    if (finite) out.statistic = plain_r_star(hypothesis, null, fitted.fit.dispersion);
    if (hypothesis.problem.properties().discrete()) {
      MidPTest test(hypothesis, fitted.fit.coef[column], StepRule::whole);
      const Tails tails = test.tails(null);
      out.mid_pvalue = tails.mid_pvalue();
      out.conservative_pvalue = tails.conservative_pvalue();
      if (test.lattice().exists() && has_wide_gap(test.lattice(), null))
        out.diagnostics.push_back(diagnostic(Cause::lumpy_lattice, {column}));
      if (tails.degenerate()) out.diagnostics.push_back(diagnostic(Cause::degenerate, {column}));
    }
  } catch (const ConvergenceError&) {
    failed = true;
  }
  if (failed || (finite && std::isnan(out.statistic)))
    out.diagnostics.push_back(diagnostic(Cause::too_flat_for_saddlepoint, {column}));
  out.pvalue = chi_square_tail(out.statistic * out.statistic, 1);
  return out;
}

}  // namespace bartlett::detail
