// Work on rows in memory that does not depend on the model.
#pragma once

#include <cmath>
#include <functional>
#include <vector>

#include "bartlett/detail/columns/writer.hpp"
#include "bartlett/detail/model/likelihood.hpp"
#include "bartlett/detail/passes/parallel.hpp"

namespace bartlett::detail {

// ψ, the row's frequency weight times its trials.
inline double prior_weight(const Data& data, Index i) {
  return value_or(data.weights, i, 1) * value_or(data.trials, i, 1);
}

// For an independent count: +1 if its likelihood rises without end as η → ∞, −1 if it does so as
// η → −∞, and otherwise 0.
inline double divergence_sign(const Data& data, const Distribution& d, Index i) {
  const bool can_rise = d.uses_trials && d.upper == kInfinity;
  return static_cast<double>(can_rise && data.y[i] == value_or(data.trials, i, 1)) -
         static_cast<double>(data.y[i] == 0);
}

// Throws unless each vector that is given has a value for every row of X.
void check_lengths(const Data& data);

inline void check_weight(double weight, Index row) {
  if (!std::isfinite(weight) || weight < 0) {
    throw DataError(message("weights must be finite and not negative, but one is ", weight), row);
  }
}

// A row that has no weight may have any offset.
inline void check_offset(const Data& data, Index row) {
  if (!std::isfinite(value_or(data.offset, row, 0)) && prior_weight(data, row) != 0) {
    const char* cause = data.offset[row] < 0 ? " (drop rows with no time at risk)" : "";
    throw DataError(message("the offset must be finite", cause, ", but is ", data.offset[row]),
                    row);
  }
}

inline Unfittable constant_response(double value) {
  return Unfittable{
      message("the response is constant (always ", value, "), so there is nothing to model")};
}

// Among a row's conditions for separation, a·d ≥ 0, the one that a direction d satisfies least.
// Its vector is a = sign · (x − the partner's x).
struct Inequality {
  double margin = kNaN;  // a·d; NaN in a row that has no condition, such as one of weight zero
  double sign = 1;
  Index partner = -1;  // −1 if there is none
};

// Answers the request from each row's inequality.
MarginRequest::Sums summarise_margins(const Data& data, const std::vector<Inequality>& inequalities,
                                      const MarginRequest& request, const Options& options);

// The rows after the adjustments, except for the margin, which is not a property of rows. `values`
// gives each row's value of a combination of columns, and `inequalities` each row's condition.
Data adjusted_rows(
    Data rows, const Adjustments& adjustments,
    const std::function<VectorXd(const Data&, const Combination&)>& values,
    const std::function<std::vector<Inequality>(const Data&, const Combination&)>& inequalities);

// Totals the rows that share a key. describe(i, key) fills in row i's key, which it may resize, and
// returns a factor for the row's prior weight.
template <class Describe>
CovariatePatterns pool_rows(const Data& data, const Options& options, Index key_size,
                            const Describe& describe, CovariatePatterns pool = {}) {
  CovariatePatterns::Key key(static_cast<std::size_t>(key_size));
  for (Index i = 0; i < data.x.rows() && !pool.overflowed; ++i) {
    if (i % 16384 == 16383) poll(options);
    if (prior_weight(data, i) == 0) continue;
    const double units = prior_weight(data, i) * describe(i, key);
    pool.add(key, {value_or(data.weights, i, 1) * data.y[i], units, i});
  }
  return pool;
}

// Throws WorkLimitError if weights that add up to `total` stand for too many rows to write out.
inline void check_total_weight(double total) {
  if (total > 1e7) {
    throw WorkLimitError("the weights stand for more than 10,000,000 rows, too many to write out");
  }
}

}  // namespace bartlett::detail

#ifndef BARTLETT_COMPILED
#include "bartlett/detail/model/rows.ipp"
#endif
