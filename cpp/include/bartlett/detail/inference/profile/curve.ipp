#pragma once

#include <algorithm>
#include <cmath>

#include "bartlett/detail/inference/profile/curve.hpp"
#include "bartlett/detail/inference/profile/profile.hpp"

namespace bartlett::detail {

BARTLETT_FUNCTION ProfileCurve profile_curve(const Fitted& fitted, Index column, double level) {
  constexpr Index kPoints = 121;
  const double critical = critical_value(fitted, level);
  const bool correct = fitted.problem.supports(Method::bartlett);
  Profile profile(fitted, column);
  double low = profile.origin(critical);
  double high = low;
  const auto lr_at = [&](double limit) {
    if (!std::isfinite(limit)) return kNaN;
    low = std::min(low, limit);
    high = std::max(high, limit);
    return profile.at(limit, false).lr;
  };
  ProfileCurve out{VectorXd(kPoints), VectorXd(kPoints), {}};
  for (const bool corrected : {false, true}) {
    if (corrected && !correct) break;
    const double lower = profile.limit(-1, critical, corrected).value;
    const double upper = profile.limit(1, critical, corrected).value;
    out.cutoffs.push_back(
        {VectorXd::Constant(kPoints, critical), lower, upper, lr_at(lower), lr_at(upper)});
  }
  const double margin = 0.2 * (high > low ? high - low : profile.unit());
  const double step = (high - low + (2 * margin)) / (kPoints - 1);
  for (Index i = 0; i < kPoints; ++i) {
    out.values[i] = low - margin + (static_cast<double>(i) * step);
    const auto [lr, factor] = profile.at(out.values[i], correct);
    out.lr[i] = lr;
    out.cutoffs.back().critical[i] *= factor;
  }
  return out;
}

}  // namespace bartlett::detail
