#pragma once

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

#include "bartlett/detail/hypothesis/correction.hpp"
#include "bartlett/detail/model/whitening.hpp"

namespace bartlett::detail {

// What one entry of T[f] and the same entry of T[g] add to ε.
inline double cubic_term(double f, double g) { return ((f * f) - (2 * g * (f + g))) / 6; }

// Slice a of a tensor, whitened. It is empty if that tensor is identically zero.
inline Symmetric slice(const WhitenedView& white, const VectorXd& tensor, Slab slab, Index a) {
  const Index m = white.view.basis.levels.count;
  Symmetric out;
  if (tensor.size() > 0) unpack(tensor.data() + Slab{slab.begin, a}.entries(m), {0, m}, a + 1, out);
  return out.size() > 0 && white.view.inverse.others() > 0 ? white.whiten_sums(out) : out;
}

// Adds a slab's entries to ε. Only a ≥ b ≥ c is stored, so each entry counts 1, 3 or 6 times.
inline void add_slab(const WhitenedView& white, Slab slab, const MomentsRequest::Sums& sums,
                     Correction& out) {
  const Index m = white.view.basis.levels.count;
  for (Index a = slab.begin; a < slab.end && sums.tensor_f.size() + sums.tensor_g.size() > 0; ++a) {
    const Symmetric f = slice(white, sums.tensor_f, slab, a);
    const Symmetric g = slice(white, sums.tensor_g, slab, a);
    double total = 0;
    const auto add = [&](double times, const auto& entry) {
      const double of_f = f.size() > 0 ? entry(f) : 0;
      const double of_g = g.size() > 0 ? entry(g) : 0;
      total += times * cubic_term(of_f, of_g);
      out.magnitude += (of_f * of_f) + (of_g * of_g);
    };
    for (Index b = 0; b <= a; ++b) {
      for (Index c = 0; c <= b; ++c) {
        const int distinct = 1 + static_cast<int>(a != b) + static_cast<int>(b != c);
        add(static_cast<double>(triangle(distinct)),
            [&](const Symmetric& t) { return t.dense(c, b); });
      }
    }
    for (Index l = 0; l < m; ++l) {
      for (Index b = 0; b <= a; ++b)
        add(b == a ? 3 : 6, [&](const Symmetric& t) { return t.border(b, l); });
      add(3, [&](const Symmetric& t) { return t.diagonal[l]; });
    }
    out.epsilon += total;
  }
}

// How to form the tensor's entries that have a tested index.
struct Route {
  Index raw = 0;          // This many sparse columns are whitened after the pass.
  bool by_pairs = false;  // Sum over pairs of rows, and form no tensor.
};

// The route with the fewest estimated operations, unless the tuning options force another.
inline Route cheapest_route(const Likelihood& model, const Whitening& white, Index nested) {
  const Index m = white.levels().count;
  const Index r = white.transform.others();
  const Index tensors = model.properties.tensors();
  const auto rows = static_cast<Index>(model.rows());
  Route route{raw_columns(white.raw, nested)};
  // Costs are in multiply-adds per row.
  Index cost = triangle(r) + (tensors * Slab{nested, r}.entries());
  if (route.raw > 0) {
    const auto panels = static_cast<Index>(model.storage.panels.size());
    const Index each = (15 * panels * panels) + (3 * panels * (r - route.raw)) +
                       (40 * (m + r) * r / std::max<Index>(rows / r, 1));
    const Index sparse = (tensors * Slab{nested - route.raw, r - route.raw}.entries()) +
                         ((1 + (tensors * (r - nested))) * each);
    if (sparse > cost && !model.storage.forced()) route.raw = 0;
    cost = std::min(cost, sparse);
  }
  const CubicPath path = model.options.tuning.path;
  if (model.properties.random_access && m == 0 && path != CubicPath::tensor) {
    route.by_pairs =
        path == CubicPath::pairs || triangle(r) + ((rows + kBlockRows) * (r + 8) / 2) < cost;
  }
  return route.by_pairs ? Route{0, true} : route;
}

// The largest slab from `begin` that fits in an eighth of the memory budget. Each thread holds two
// copies, and their total is one more. A slab has at least one slice.
inline Slab largest_slab(const Likelihood& model, Index begin, const Basis& basis) {
  const auto room = static_cast<Index>(model.options.memory_budget / 8 / sizeof(double));
  Slab slab{begin, std::min(begin + 1, basis.others())};
  while (slab.end < basis.others() &&
         model.properties.tensors() * Slab{begin, slab.end + 1}.entries(basis.levels.count) <=
             room) {
    ++slab.end;
  }
  return slab;
}

// What the columns after the first q add to ε. The first q must include the levels, unless q is 0.
inline Correction added_by_columns(const Likelihood& model, RowView view, Whitening whitening,
                                   Index q, Index counted) {
  const Index r = view.basis.others();
  const Index nested = std::max<Index>(q - view.basis.levels.count, 0);
  const Route route = cheapest_route(model, whitening, nested);
  const WhitenedView white(std::move(view), std::move(whitening.transform), route.raw);
  MomentsRequest request{white.view, q, {r, r}, route.by_pairs, counted};
  if (!route.by_pairs) request.slab = largest_slab(model, nested, white.view.basis);
  MomentsRequest::Sums sums = model.as<Cumulants>().moments(request);
  const double skew = white.whiten_sums(sums.skew).squaredNorm();
  const double nested_skew = white.whiten_sums(sums.nested_skew).squaredNorm();
  Correction out;
  out.epsilon = ((sums.quartic + (skew - nested_skew)) / 4) + sums.cubic;
  out.magnitude = ((std::abs(sums.quartic) + skew + nested_skew) / 4) + sums.cancelled +
                  std::abs(sums.cubic) + sums.level_f.squaredNorm() + sums.level_g.squaredNorm();
  for (Index l = 0; l < sums.level_f.size(); ++l)
    out.epsilon += cubic_term(sums.level_f[l], sums.level_g[l]);
  if (counted > 0) {
    out.smallest_cell = smallest_cell(sums.cells);
    Symmetric kurtosis;
    if (sums.kurtosis.size() > 0) unpack(sums.kurtosis.data(), {}, counted, kurtosis);
    out.kurtosis = std::move(kurtosis.dense);
  }
  request.counted = 0;
  add_slab(white, request.slab, sums, out);
  while (request.slab.end < r) {
    request.slab = largest_slab(model, request.slab.end, white.view.basis);
    sums = {};  // so that two slabs are not held at once
    sums = model.as<Cumulants>().moments(request);
    add_slab(white, request.slab, sums, out);
  }
  return out;
}

// Absorbed levels are whitened first. If they are tested, the nested tensor is not a block of the
// full one, so ε_p and ε_q are computed separately.
BARTLETT_FUNCTION Correction correction(const Likelihood& model, RowView view, Whitening white,
                                        Index q, bool count_cells) {
  const Index k = view.size() - q;
  if (q == 0 || q >= view.basis.levels.end())
    return added_by_columns(model, std::move(view), std::move(white), q, count_cells ? k : 0);
  Correction out = added_by_columns(model, view, std::move(white), 0, count_cells ? k : 0);
  VectorXd held = view.coordinates;
  held.head(q).setZero();
  Adjustments shift;
  if (!held.isZero(0)) shift.offsets = {{view.basis.columns, view.basis.coefficients(held)}};
  const LikelihoodPtr shifted = model.as<Editable>().adjusted(shift);
  InformationRequest nested{{view.basis.only(first_columns(q)), view.coordinates.head(q)}};
  if (view.basis.transformed()) {
    nested.view.basis.transform.assign_leading(view.basis.transform, q);
    nested.view.basis.norms = view.basis.norms.head(q);
  }
  Whitening own = whiten(*shifted, nested);
  const Correction smaller = own.full_rank()
                                 ? added_by_columns(*shifted, nested.view, std::move(own), 0, 0)
                                 : Correction{};
  out.epsilon -= smaller.epsilon;
  out.magnitude += smaller.magnitude;
  return out;
}

BARTLETT_FUNCTION double epsilon_at_offset(const Likelihood& model) {
  if (model.can<UnknownTheta>())
    throw std::invalid_argument("the negative_binomial family needs theta");
  if (model.properties.quasi)
    throw std::invalid_argument("a quasi-family has no likelihood, and so no epsilon");
  if (model.width <= 0) throw std::invalid_argument("X has no columns");
  InformationRequest request{RowView{model.storage.arranged(first_columns(model.width))}};
  Whitening white = whiten(model, request);
  if (model.rows() == 0) throw std::invalid_argument("X has no rows");
  if (white.finite && !white.aliased.empty()) {
    // Only X itself may be aliased. Information lost to an extreme η is an error.
    request.view.basis = request.view.basis.only(whiten(model, GramRequest{request.view}).kept());
    if (request.view.size() == 0)
      throw std::invalid_argument("X has rank 0: every value or weight is zero");
    white = whiten(model, request);
  }
  const double epsilon =
      white.full_rank() ? correction(model, request.view, white, 0, false).epsilon : kNaN;
  if (!std::isfinite(epsilon)) {
    throw std::invalid_argument("eta is so extreme that the information is singular or overflows");
  }
  return epsilon * model.properties.dispersion.known.value_or(1);
}

}  // namespace bartlett::detail
