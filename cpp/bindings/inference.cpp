// Fits, tests and intervals. Python keeps a fit's State apart from its Rows, so that it can be
// pickled.
#include "bartlett/detail/inference/auto_test.hpp"
#include "bartlett/detail/inference/bootstrap.hpp"
#include "bartlett/detail/inference/exact.hpp"
#include "bartlett/detail/inference/intervals.hpp"
#include "bartlett/detail/inference/lr_test.hpp"
#include "bartlett/detail/inference/profile.hpp"
#include "bartlett/detail/inference/restatement.hpp"
#include "bartlett/detail/inference/saddlepoint.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

using core::Columns;
using Number = py::float_;
using ByTest = bartlett::BootstrapTest::ByTest;

// Runs work(fitted) without the GIL.
template <class Work>
auto on_fitted(const Rows& rows, const State& state, const Work& work) {
  return without_gil([&] {
    return work(core::Fitted{core::restore(rows.model, state.solution), state.fit, state.variances,
                             state.residual_df, state.overdispersed});
  });
}

// A smaller model's coefficients, where they can serve as a start.
core::Combination start_from(const State* smaller) {
  if (smaller == nullptr || smaller->solution.separated()) return {};
  return smaller->solution.top.combination();
}

Array in_columns_of_x(const core::Combination& combination, Index width) {
  Eigen::VectorXd values = Eigen::VectorXd::Zero(width);
  combination.assign_to(values);
  return to_array(values);
}

py::tuple state_and_findings(core::Fitted fitted) {
  const py::list findings = to_records(std::exchange(fitted.fit.diagnostics, {}));
  return py::make_tuple(
      State{std::move(fitted.solved.solution), std::move(fitted.fit), std::move(fitted.variances),
            fitted.residual_df, fitted.overdispersed},
      findings);
}

py::tuple fit(const Rows& rows, bool firth, const Columns& columns, const State* smaller) {
  return state_and_findings(without_gil(
      [&] { return core::fit_model(rows.model, firth, columns, start_from(smaller)); }));
}

Eigen::VectorXd to_vector(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Index>(values.size()));
}

py::object estimates(const State& state) {
  const bartlett::Fit& fit = state.fit;
  py::list directions;
  for (const core::Direction& direction : state.solution.directions) {
    directions.append(
        py::make_tuple(in_columns_of_x(direction.along, fit.coef.size()), direction.threshold));
  }
  return record({{"coef", to_array(fit.coef)},
                 {"variances", to_array(state.variances)},
                 {"loglik", Number(fit.loglik)},
                 {"dispersion", Number(fit.dispersion)},
                 {"rank", py::int_(fit.rank)},
                 {"columns", py::cast(state.solution.columns)},
                 {"deviance", Number(fit.deviance)},
                 {"df_resid", Number(fit.df_resid)},
                 {"aic", Number(fit.aic)},
                 {"residual_df", Number(state.residual_df)},
                 {"rows", py::int_(static_cast<Index>(state.solution.survey.rows))},
                 {"boundary", py::bool_(fit.boundary)},
                 {"finite", in_columns_of_x(state.solution.top.combination(), fit.coef.size())},
                 {"directions", directions}});
}

py::object lr_test(const Rows& rows, const State& state, const Columns& tested,
                   const std::vector<double>& values, bool correct, const State* null) {
  const core::Combination held{tested, to_vector(values)};
  const bartlett::Test test = on_fitted(rows, state, [&](const core::Fitted& fitted) {
    return core::lr_test(fitted, held, correct, start_from(null));
  });
  const auto pair = [](const bartlett::Statistic& s) {
    return py::make_tuple(s.statistic, s.pvalue);
  };
  return record({{"df", py::int_(test.df)},
                 {"factor", Number(test.factor)},
                 {"corrected", pair(test.corrected)},
                 {"lr", pair(test.lr)},
                 {"score", pair(test.score)},
                 {"wald", pair(test.wald)},
                 {"findings", to_records(test.diagnostics)}});
}

// `method` is a place in IntervalMethod.
py::object interval(const Rows& rows, const State& state, Index column, std::optional<int> method,
                    double level) {
  std::optional<bartlett::IntervalMethod> chosen;
  if (method) chosen = static_cast<bartlett::IntervalMethod>(*method);
  const bartlett::Interval found = on_fitted(rows, state, [&](const core::Fitted& fitted) {
    return core::interval(fitted, column, chosen, level);
  });
  return record({{"lower", Number(found.lower)},
                 {"upper", Number(found.upper)},
                 {"findings", to_records(found.diagnostics)}});
}

py::object saddlepoint_test(const Rows& rows, const State& state, Index column) {
  const bartlett::SaddlepointTest test = on_fitted(rows, state, [&](const core::Fitted& fitted) {
    return core::saddlepoint_test(fitted, column);
  });
  return record({{"statistic", Number(test.statistic)},
                 {"pvalue", Number(test.pvalue)},
                 {"mid_pvalue", Number(test.mid_pvalue)},
                 {"conservative_pvalue", Number(test.conservative_pvalue)},
                 {"findings", to_records(test.diagnostics)}});
}

// `method` is a place in AutoMethod.
py::object auto_test(const Rows& rows, const State& state, const Columns& tested, Index extremes,
                     Index resamples, double patience) {
  const std::optional<bartlett::AutoTest> test =
      on_fitted(rows, state, [&](const core::Fitted& fitted) {
        return core::auto_test(fitted, tested, {extremes, resamples, patience});
      });
  if (!test) return py::none();
  return record({{"df", py::int_(test->df)},
                 {"pvalue", Number(test->pvalue)},
                 {"method", py::int_(static_cast<int>(test->method))},
                 {"reason", py::str(test->reason)},
                 {"findings", to_records(test->diagnostics)}});
}

py::object auto_estimate(const Rows& rows, const State& state, Index column, double level) {
  const bartlett::Estimate found = on_fitted(rows, state, [&](const core::Fitted& fitted) {
    return core::auto_estimate(fitted, column, level);
  });
  return record({{"estimate", Number(found.estimate)},
                 {"lower", Number(found.lower)},
                 {"upper", Number(found.upper)},
                 {"findings", to_records(found.diagnostics)}});
}

py::object exact_test(const Rows& rows, const Columns& columns, const Columns& tested,
                      double level) {
  const bartlett::ExactTest test =
      without_gil([&] { return core::exact_test(*rows.model, columns, tested, level); });
  return record({{"pvalue", Number(test.pvalue)},
                 {"mid_pvalue", Number(test.mid_pvalue)},
                 {"estimate", Number(test.estimate)},
                 {"lower", Number(test.lower)},
                 {"upper", Number(test.upper)},
                 {"median_unbiased", py::bool_(test.median_unbiased)},
                 {"findings", to_records(test.diagnostics)}});
}

py::object bootstrap_test(const Rows& rows, const State& state, const Columns& tested,
                          Index resamples, std::uint64_t seed, py::handle advance) {
  const auto report = [&](Index done) {
    const WithGil gil;
    call(advance, py::int_(done));
  };
  const bartlett::BootstrapTest test = on_fitted(rows, state, [&](const core::Fitted& fitted) {
    return core::bootstrap_test(fitted, tested, resamples, seed, report);
  });
  const auto column = [&](const auto& value) {
    Eigen::VectorXd values(resamples);
    for (Index b = 0; b < resamples; ++b) values[b] = static_cast<double>(value(test.resamples[b]));
    return to_array(values);
  };
  py::dict levels;
  py::dict statistics;
  for (const auto& entry :
       {std::pair{"wald", &ByTest::wald}, std::pair{"score", &ByTest::score},
        std::pair{"lr", &ByTest::lr}, std::pair{"corrected", &ByTest::corrected}}) {
    levels[entry.first] = test.levels.*entry.second;
    statistics[entry.first] =
        column([&](const auto& resample) { return resample.statistics.*entry.second; });
  }
  return record({{"df", py::int_(test.df)},
                 {"statistic", Number(test.statistic)},
                 {"pvalue", Number(test.pvalue)},
                 {"factor", Number(test.factor)},
                 {"levels", levels},
                 {"statistics", statistics},
                 {"dfs", column([](const auto& resample) { return resample.df; })},
                 {"separated", column([](const auto& resample) { return resample.separated; })},
                 {"findings", to_records(test.diagnostics)}});
}

void register_profile(py::module_& m) {
  using core::Profile;
  using Released = py::call_guard<WithoutGil>;
  const auto make = [](const Rows& rows, const State& state, Index column) {
    return on_fitted(rows, state,
                     [&](const core::Fitted& fitted) { return Profile(fitted, column); });
  };
  const auto at = [](Profile& profile, double value, bool correct) {
    const Profile::Height height = profile.at(value, correct);
    return std::pair(height.lr, height.factor);
  };
  const auto limit = [](Profile& profile, double side, double cutoff, bool correct) {
    return profile.limit(side, cutoff, correct).value;
  };
  refuse_pickling(py::class_<Profile>(m, "Profile")
                      .def(py::init(make), py::keep_alive<1, 2>())
                      .def("unit", &Profile::unit)
                      .def("at", at, Released())
                      .def("origin", &Profile::origin, Released())
                      .def("limit", limit, Released()));
}

void register_restatement(py::module_& m) {
  using core::Restatement;
  using Weights = std::map<Index, double>;
  const auto appended = [](const Restatement& how) {
    py::list all;
    for (const core::Combination& column : how.change.appended)
      all.append(py::make_tuple(column.columns, to_array(column.coefficients)));
    return all;
  };
  const auto apply = [](const Restatement& how, const Rows& rows) {
    return Rows{without_gil([&] { return rows.model->adjusted(how.change); }), rows.kept};
  };
  const auto refit = [](const Restatement& how, const Rows& changed, bool firth) {
    return state_and_findings(
        without_gil([&] { return core::fit_restated(changed.model, firth, how); }));
  };
  value_class<Restatement>(m, "Restatement")
      .def_readonly("tested", &Restatement::tested)
      .def_readonly("unit", &Restatement::unit)
      .def_readonly("origin", &Restatement::origin)
      .def("appended", appended)
      .def("apply", apply)
      .def("fit", refit);
  m.def("restate", [](const Rows& rows, const State& state, const std::vector<Weights>& weights,
                      const std::vector<double>& values) {
    std::vector<core::Combination> combinations;
    for (const Weights& row : weights) {
      core::Combination& own = combinations.emplace_back();
      own.coefficients.resize(static_cast<Index>(row.size()));
      for (const auto& [column, weight] : row) {
        own.coefficients[core::count(own.columns)] = weight;
        own.columns.push_back(column);
      }
    }
    return on_fitted(rows, state, [&](const core::Fitted& fitted) {
      return core::restate(fitted, combinations, to_vector(values));
    });
  });
}

}  // namespace

void register_inference(py::module_& m) {
  value_class<State>(m, "State")
      .def("estimates", estimates)
      .def("covariance", [](const State& state) {
        if (state.fit.cov.size() > 0) return to_array(state.fit.cov);
        return to_array(without_gil([&] { return core::covariance(state.solution, state.fit); }));
      });
  register_profile(m);
  register_restatement(m);
  m.def("fit", fit);
  m.def("check_unchanged", [](const Rows& rows, const State& state) {
    const WithoutGil released;
    core::check_unchanged(*rows.model, state.solution);
  });
  m.def("judged_on", [](const Rows& rows, State state, const Rows& other) {
    state.fit = on_fitted(rows, state, [&](const core::Fitted& fitted) {
      return core::judged_on(fitted, *other.model);
    });
    state.variances = state.fit.cov.diagonal();
    return state;
  });
  m.def("bias_corrected", [](const Rows& rows, const State& state) {
    return to_array(on_fitted(rows, state, core::bias_corrected));
  });
  m.def("critical_value", [](const Rows& rows, const State& state, double level) {
    return on_fitted(rows, state, [&](const core::Fitted& fitted) {
      return core::critical_value(fitted, level);
    });
  });
  m.def("lr_test", lr_test);
  m.def("interval", interval);
  m.def("saddlepoint_test", saddlepoint_test);
  const core::Effort usual;
  m.def("auto_test", auto_test, py::arg(), py::arg(), py::arg(),
        py::arg("extremes") = usual.extremes, py::arg("resamples") = usual.resamples,
        py::arg("patience") = usual.patience);
  m.def("auto_estimate", auto_estimate);
  m.def("exact_test", exact_test);
  m.def("bootstrap_test", bootstrap_test);
  m.def("chi_square_tail", [](double x, Index df) { return core::chi_square_tail(x, df); });
  m.def("chi_square_tail", [](const std::vector<double>& x, Index df) {
    Eigen::VectorXd tails(x.size());
    for (Index i = 0; i < tails.size(); ++i) tails[i] = core::chi_square_tail(x[i], df);
    return to_array(tails);
  });
  m.def("normal_quantile", core::normal_quantile);
}

}  // namespace bindings
