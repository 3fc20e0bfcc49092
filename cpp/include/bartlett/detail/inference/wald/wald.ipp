#pragma once

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "bartlett/detail/diagnostics/test_checks.hpp"
#include "bartlett/detail/inference/level.hpp"
#include "bartlett/detail/inference/wald/satterthwaite.hpp"
#include "bartlett/detail/inference/wald/wald.hpp"
#include "bartlett/detail/passes/parallel.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION double StandardError::pvalue(double estimate) const {
  const double square = std::pow(estimate / value, 2);
  return df < kInfinity ? f_tail(square, 1, df) : chi_square_tail(square, 1);
}

BARTLETT_FUNCTION double StandardError::reach(double level) const {
  return value * (df < kInfinity ? std::sqrt(f_quantile(level, df)) : normal_quantile(level));
}

// The sandwich errors of the combinations from `begin` on.
inline std::vector<StandardError> sandwich_errors(const Fitted& fitted, const Bread& bread,
                                                  Index begin, Index end,
                                                  const std::function<VectorXd(Index)>& weights) {
  std::vector<StandardError> out(static_cast<std::size_t>(end - begin));
  MatrixXd contrasts(bread.root.size(), end - begin);
  Positions seen;
  for (Index i = 0; i < end - begin; ++i) {
    const VectorXd t = bread.root.transpose_times(weights(begin + i));
    const double mean = t.squaredNorm() - fitted.meat.unseen.quadratic_form(t);
    if (mean < (1 - kMaxUnseenShare) * t.squaredNorm()) {
      out[i].diagnostics = {diagnostic(Cause::unseen_variance)};
      continue;
    }
    out[i].value = std::sqrt(std::max(fitted.meat.matrix.quadratic_form(t), 0.0));
    if (!(mean > 0)) continue;
    contrasts.col(count(seen)) = t / std::sqrt(mean);
    seen.push_back(i);
  }
  if (seen.empty()) return out;
  const std::vector<SandwichDf> found =
      Satterthwaite(fitted, bread).of(contrasts.leftCols(count(seen)), 1);
  for (Index j = 0; j < count(seen); ++j) {
    out[seen[j]].df = found[j].df;
    out[seen[j]].diagnostics = found[j].diagnostics(1, fitted.problem.properties().discrete());
  }
  return out;
}

BARTLETT_FUNCTION void standard_errors(const Fitted& fitted, Index count,
                                       const std::function<VectorXd(Index)>& weights,
                                       const std::function<void(Index, StandardError)>& use) {
  const FitPoint& maximum = fitted.maximum;
  const BlockCholesky factor(maximum.information);
  // On a boundary, the information is an artefact of the margin.
  if (maximum.boundary || maximum.size() == 0 || !factor.succeeded()) {
    for (Index i = 0; i < count; ++i) use(i, {});
    return;
  }
  if (fitted.problem.estimator->trusts_likelihood()) {
    const Triangular root = maximum.frame.basis.coefficients(factor.whitener());
    for (Index i = 0; i < count; ++i) {
      if (i % 4096 == 4095) poll(fitted.model().options);
      use(i, {std::sqrt(fitted.fit.dispersion) * root.transpose_times(weights(i)).norm(),
              fitted.scale.df});
    }
    return;
  }
  const Bread bread(fitted);
  Satterthwaite(fitted, bread).check_work(count);
  const Index batch = 1 + (500'000 / maximum.size());
  for (Index begin = 0; begin < count; begin += batch) {
    Index i = begin;
    for (StandardError& error :
         sandwich_errors(fitted, bread, begin, std::min(begin + batch, count), weights))
      use(i++, std::move(error));
  }
}

BARTLETT_FUNCTION std::vector<StandardError> standard_errors(const Fitted& fitted,
                                                             const Columns& columns) {
  const bool sandwich = !fitted.problem.estimator->trusts_likelihood();
  std::vector<StandardError> out(columns.size());
  Positions wanted;
  for (Index i = 0; i < count(columns); ++i) {
    const Index j = columns[i];
    if (!fitted.fit.boundary) out[i] = {std::sqrt(fitted.variances[j]), fitted.scale.df};
    if (sandwich && std::isfinite(out[i].value)) wanted.push_back(i);
  }
  if (wanted.empty()) return out;
  const Positions places = positions_of(take(columns, wanted), fitted.maximum.columns());
  standard_errors(
      fitted, count(wanted),
      [&](Index i) -> VectorXd { return VectorXd::Unit(fitted.maximum.size(), places[i]); },
      [&](Index i, StandardError error) {
        for (Diagnostic& note : error.diagnostics)
          note = diagnostic(note.evidence.cause, {columns[wanted[i]]}, note.evidence.facts);
        out[wanted[i]] = std::move(error);
      });
  return out;
}

// Tᵀ A T
inline MatrixXd between(const MatrixXd& t, const Symmetric& a) {
  MatrixXd out(t.cols(), t.cols());
  for (Index j = 0; j < t.cols(); ++j) out.col(j) = transpose_times(t, a.times(t.col(j)));
  return out;
}

// Tests whitened contrasts, whose estimates are `gaps` from their null values.
inline SandwichTest hotelling_test(const Fitted& fitted, const Bread& bread, MatrixXd contrasts,
                                   VectorXd gaps) {
  const Index k = contrasts.cols();
  SandwichTest out;
  out.test.df = k;
  const auto standardise = [&](const MatrixXd& covariance) {
    const Cholesky factor(covariance);
    if (!factor.succeeded()) return false;
    contrasts = product(contrasts, factor.whitener());
    gaps = transpose_times(factor.whitener(), gaps);
    return true;
  };
  const auto size = static_cast<double>(k);
  const bool independent = standardise(product(contrasts.transpose(), contrasts));
  const MatrixXd unseen = between(contrasts, fitted.meat.unseen);
  if (!independent || unseen.trace() > kMaxUnseenShare) {
    out.test.diagnostics = {diagnostic(Cause::unseen_variance)};
    return out;
  }
  standardise(MatrixXd::Identity(k, k) - unseen);
  const SandwichDf found = size < fitted.meat.clusters
                               ? Satterthwaite(fitted, bread).of(contrasts, k).front()
                               : SandwichDf{0, kNaN};
  out.test.diagnostics = found.diagnostics(k, fitted.problem.properties().discrete());
  out.residual_df = found.df - size + 1;
  if (out.residual_df <= 0 || !standardise(between(contrasts, fitted.meat.matrix))) return out;
  const double f = gaps.squaredNorm() * out.residual_df / (found.df * size);
  out.test.wald = out.test.corrected = {f, f_tail(f, size, out.residual_df)};
  return out;
}

BARTLETT_FUNCTION SandwichTest sandwich_test(const Fitted& fitted, const FixedCoefficients& null) {
  constexpr Index kMaxTested = 1000;
  null.check(fitted.model().width);
  const Columns tested = without(null.columns, without(null.columns, fitted.unaliased()));
  const Index k = count(tested);
  SandwichTest out;
  // The fit drops the last of some columns that determine each other, which may not be tested.
  const bool aliased = fitted.fit.rank < count(fitted.columns) && !fitted.separated() &&
                       Hypothesis(fitted, null).df() < k;
  if (k == 0 || aliased) {
    out.test.diagnostics = {diagnostic(Cause::aliased_term)};
  } else if (count(without(tested, fitted.undetermined)) < k) {
    out.test.df = k;
    out.test.diagnostics = {diagnostic(Cause::no_sandwich_test, tested)};
  } else if (fitted.fit.boundary) {
    out.test.df = k;
  } else if (k > kMaxTested) {
    throw WorkLimitError(
        message("a sandwich test is limited to ", kMaxTested, " columns, not ", k));
  } else {
    const Bread bread(fitted);
    const Positions places = positions_of(tested, fitted.maximum.columns());
    MatrixXd contrasts(bread.root.size(), k);
    for (Index j = 0; j < k; ++j)
      contrasts.col(j) = bread.root.transpose_times(VectorXd::Unit(bread.root.size(), places[j]));
    out = hotelling_test(
        fitted, bread, std::move(contrasts),
        take(fitted.fit.coef, tested) - Combination{null.columns, null.values}.in(tested));
  }
  out.test.separated = fitted.separated();
  out.test.boundary = fitted.fit.boundary;
  return out;
}

}  // namespace bartlett::detail
