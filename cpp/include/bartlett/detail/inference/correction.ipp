#pragma once

#include <algorithm>
#include <cmath>
#include <utility>

#include "bartlett/detail/inference/correction.hpp"
#include "bartlett/detail/optimise/whiten.hpp"

namespace bartlett::detail {

// Only a ≥ b ≥ c is stored, so each entry counts 1, 3 or 6 times.
inline double slab_cubic(Slab slab, const VectorXd& tensor_f, const VectorXd& tensor_g) {
  if (tensor_f.size() + tensor_g.size() == 0) return 0;
  double total = 0;
  Index at = 0;
  for (Index a = slab.begin; a < slab.end; ++a) {
    double slice = 0;
    for (Index b = 0; b <= a; ++b) {
      for (Index c = 0; c <= b; ++c, ++at) {
        const double f = tensor_f.size() > 0 ? tensor_f[at] : 0;
        const double g = tensor_g.size() > 0 ? tensor_g[at] : 0;
        const int distinct = 1 + static_cast<int>(a != b) + static_cast<int>(b != c);
        slice += static_cast<double>(triangle(distinct)) * ((f * f) - (2 * g * (f + g)));
      }
    }
    total += slice / 6;
  }
  return total;
}

// A tensor that is identically zero is skipped.
inline Index tensor_count(const Distribution& d) {
  return (d.linear ? 0 : 1) + (d.canonical ? 0 : 1);
}

inline bool pairs_are_cheaper(const Model& model, Index p, Index q) {
  if (!model.has_random_access()) return false;
  const CubicPath path = model.setting.options.tuning.path;
  if (path != CubicPath::cheapest) return path == CubicPath::pairs;
  const Index tensor = tensor_count(*model.setting.distribution) * Slab{q, p}.entries();
  return (static_cast<Index>(model.rows()) + kBlockRows) * (p + 8) / 2 <
         tensor;  // multiply-adds per row
}

// The slab from `begin` that fits an eighth of the budget: each thread holds two, and the total
// one.
inline Slab affordable_slab(const Setting& setting, Index begin, Index p) {
  const auto room = static_cast<Index>(setting.options.memory_budget / 8 / sizeof(double));
  Slab slab{begin, std::min(begin + 1, p)};
  while (slab.end < p &&
         tensor_count(*setting.distribution) * Slab{begin, slab.end + 1}.entries() <= room) {
    ++slab.end;
  }
  return slab;
}

BARTLETT_FUNCTION Correction correction(const Model& model, RowView whitened, Index q,
                                        bool count_cells) {
  const Index p = whitened.size();
  MomentsRequest request{std::move(whitened), q};
  request.by_pairs = pairs_are_cheaper(model, p, q);
  request.slab = request.by_pairs ? Slab{p, p} : affordable_slab(model.setting, q, p);
  request.count_cells = count_cells;
  MomentsRequest::Sums sums = model.fold(request);
  Correction out;
  out.epsilon = ((sums.quartic + (sums.skew.squaredNorm() - sums.nested_skew.squaredNorm())) / 4) +
                sums.cubic;
  out.magnitude =
      ((std::abs(sums.quartic) + sums.skew.squaredNorm() + sums.nested_skew.squaredNorm()) / 4) +
      sums.cancelled + std::abs(sums.cubic);
  if (count_cells) {
    out.smallest_cell = smallest_cell(sums.cells);
    if (sums.cells.is_factor()) out.effective_events = 1 / sums.kurtosis.maxCoeff();
  }
  request.count_cells = false;
  const auto add_slab = [&] {
    out.epsilon += slab_cubic(request.slab, sums.tensor_f, sums.tensor_g);
    out.magnitude += sums.tensor_f.squaredNorm() + sums.tensor_g.squaredNorm();
  };
  add_slab();
  while (request.slab.end < p) {
    request.slab = affordable_slab(model.setting, request.slab.end, p);
    sums = {};  // so that two slabs are not held at once
    sums = model.fold(request);
    add_slab();
  }
  return out;
}

BARTLETT_FUNCTION double epsilon_at_offset(const Model& model) {
  if (model.setting.quasi)
    throw std::invalid_argument("a quasi-family has no likelihood, and so no epsilon");
  if (model.width <= 0) throw std::invalid_argument("X has no columns");
  InformationRequest request{RowView{Basis{first_columns(model.width)}}};
  Whitening white = whiten(model, request);
  if (model.rows() == 0) throw std::invalid_argument("X has no rows");
  if (white.finite && !white.aliased.empty()) {
    // Only X itself may be aliased. Information lost to an extreme η is an error.
    request.view.basis.columns = whiten(model, GramRequest{request.view}).kept();
    if (request.view.size() == 0)
      throw std::invalid_argument("X has rank 0: every value or weight is zero");
    white = whiten(model, request);
  }
  request.view.whitener = white.transform;
  const double epsilon =
      white.full_rank() ? correction(model, request.view, 0, false).epsilon : kNaN;
  if (!std::isfinite(epsilon)) {
    throw std::invalid_argument("eta is so extreme that the information is singular or overflows");
  }
  return epsilon * model.setting.dispersion.value_or(1);
}

}  // namespace bartlett::detail
