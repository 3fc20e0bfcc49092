// A fitted model: the supremum, and what it says about each column of X. Every test starts here.
#pragma once

#include "bartlett/detail/inference/causes.hpp"
#include "bartlett/detail/models/resident.hpp"
#include "bartlett/detail/solve/supremum.hpp"

namespace bartlett::detail {

struct Fitted {
  SolvedModel solved;
  Fit fit;                    // without its covariance, which may be too large to hold
  VectorXd variances;         // of the coefficients
  double residual_df = kNaN;  // of a quasi-family's dispersion
  bool overdispersed = false;
  Positions places{};  // of the caller's rows among the model's, or −1; empty if they are the same

  [[nodiscard]] const Model& model() const { return *solved.problem.model; }
  [[nodiscard]] bool quasi() const { return model().setting.quasi; }
  // What a likelihood ratio is to be divided by. Other dispersions are in the likelihood already.
  [[nodiscard]] double quasi_dispersion() const { return quasi() ? fit.dispersion : 1; }
};

// Columns of X outside `columns` get NaN. `start`, if it has columns, is a guess at the answer.
Fitted fit_model(ModelPointer model, bool firth, const Columns& columns,
                 const Combination& start = {});

Fitted described(SolvedModel solved);

// With a row and a column for every column of X.
MatrixXd covariance(const Solution& solution, const Fit& fit);

// With the covariance and deviance that the same coefficients have on the rows of `other`.
Fit judged_on(const Fitted& fitted, const Model& other);

// The coefficients less (XᵀWX)⁻¹ Xᵀ(−½ f∘d). Infinite and aliased ones stay as they are.
VectorXd bias_corrected(const Fitted& fitted);

Diagnostics diagnose_sets(const InformativeSets& sets);

// Throws unless they are distinct columns of the model, and at least one.
void check_tested(const Model& model, Columns tested);

// The z of a two-sided interval.
double normal_quantile(double level);

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/inference/fitted.ipp"
#endif
