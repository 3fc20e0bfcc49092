// The parametric bootstrap: draw responses from the null fit, and test each as the data were
// tested.
#pragma once

#include <cstdint>
#include <vector>

#include "bartlett/detail/compare.hpp"
#include "bartlett/detail/parallel.hpp"

namespace bartlett::detail {

// Resamples `first` to `first + count`, one a row: df, LR, factor, score, Wald, and 1 if separated.
// A resample that could not be fitted has a NaN LR.
inline MatrixXd bootstrap(const Problem& problem, const ResidentModel& model, const Estimate& null,
                          std::uint64_t seed, Index first, Index count) {
  const VectorXd predictions = model.predictions(null.pass(Task::moments));
  const double dispersion = 1 / precision(problem, null);
  MatrixXd results(count, 6);
  const std::thread::id caller = std::this_thread::get_id();
  const auto work = [&](Index begin, Index end, int& /*unused*/) {
    std::vector<double> y(static_cast<std::size_t>(predictions.size()));
    Data rows = model.data;
    for (Index i = 0; i < predictions.size(); ++i) y[i] = rows.y[i];
    rows.y = y;
    Setting serial = model.setting;
    serial.options.threads = 1;
    if (std::this_thread::get_id() != caller) serial.options.poll = nullptr;
    const auto resampled = model.with(rows, serial);
    Problem within = problem;
    within.model = resampled.get();
    within.patient = false;
    for (Index b = begin; b < end; ++b) {
      Random random(seed, static_cast<std::uint64_t>(first + b));
      model.draw(predictions, dispersion, random, y.data());
      Comparison test;
      try {
        Estimate refit = null;
        maximise(within, refit);
        test = test_null(within, *resampled, refit, false);
      } catch (const ConvergenceError&) {
        test = {};
      }
      results.row(b) << static_cast<double>(test.df), test.lr, test.factor, test.score, test.wald,
          test.separated ? 1 : 0;
    }
  };
  const Index per_row = triangle(null.basis.size()) + 200;
  parallel_fold(count, 12 * static_cast<double>((predictions.size() + 100) * per_row), 0, work,
                model.setting.options);
  return results;
}

}  // namespace bartlett::detail
