// Fits, tests and intervals. Python keeps an analysis's State apart from its rows, so that it can
// be pickled, and joins the two for each call.
#include <algorithm>
#include <map>

#include "bartlett/detail/inference/level.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

using core::Analysis;
using core::Columns;
using State = Analysis::State;
using Number = py::float_;
using ByTest = bartlett::BootstrapTest::ByTest;

// In the order of IntervalMethod and of AutoMethod.
constexpr std::array kIntervalMethods{"bartlett", "profile", "wald", "moolgavkar-venzon"};
constexpr std::array kAutoMethods{"bartlett", "saddlepoint", "exact",   "bootstrap",
                                  "firth",    "sandwich",    "cox-reid"};

core::LikelihoodPtr likelihood_of(const Model* model) {
  return model != nullptr ? model->likelihood : nullptr;
}

const core::Solution* solution_of(const State* state) {
  return state != nullptr ? &state->solution : nullptr;
}

Eigen::VectorXd to_vector(const std::vector<double>& values) {
  return Eigen::Map<const Eigen::VectorXd>(values.data(), static_cast<Index>(values.size()));
}

Array in_columns_of_x(const core::Combination& combination, Index width) {
  Eigen::VectorXd values = Eigen::VectorXd::Zero(width);
  combination.assign_to(values);
  return to_array(values);
}

// Runs `fit` without the GIL, and gives all that Python keeps of the result.
py::object estimates(const std::function<Analysis()>& fit_of) {
  Analysis analysis = without_gil(fit_of);
  const py::object methods =
      method_names([&](core::Method method) { return analysis.supports(method); });
  const char* default_interval =
      kIntervalMethods.at(static_cast<std::size_t>(analysis.default_interval()));
  const Index rows = analysis.observations();
  Eigen::VectorXd coef = analysis.fit().coef;
  for (const Index j : analysis.tested()) coef[j] = analysis.estimate(j);
  const py::object kept = py::cast(std::move(analysis).state());
  const auto& state = kept.cast<const State&>();
  const core::Solution& solution = state.solution;
  const core::Reparameterisation& contrast = state.contrast;
  const bartlett::Fit& fit = solution.fit;
  py::list directions;
  for (const core::Direction& direction : solution.directions)
    directions.append(in_columns_of_x(
        {direction.along.columns, direction.along.coefficients / direction.threshold},
        coef.size()));
  py::list appended;
  for (const core::Combination& column : contrast.change.appended)
    appended.append(py::make_tuple(column.columns, to_array(column.coefficients)));
  return record(
      {{"state", kept},
       {"estimator", py::str(core::requirement(state.tested().estimator).name)},
       {"methods", methods},
       {"default_interval", py::str(default_interval)},
       {"coef", to_array(coef)},
       {"variances", to_array(solution.variances)},
       {"loglik", Number(fit.loglik)},
       {"dispersion", Number(fit.dispersion)},
       {"dispersion_df", Number(state.tested().scale.df)},
       {"theta", Number(fit.theta)},
       {"binary", py::bool_(solution.summary.highest == 1 && !solution.summary.has_offset)},
       {"clusters", Number(solution.summary.clustered ? solution.meat.clusters : 0)},
       {"rank", py::int_(fit.rank)},
       {"deviance", Number(fit.deviance)},
       {"df_resid", Number(fit.df_resid)},
       {"aic", Number(fit.aic)},
       {"rows", py::int_(rows)},
       {"finite", in_columns_of_x(solution.maximum.combination(), coef.size())},
       {"directions", directions},
       {"tested", py::cast(contrast.tested)},
       {"origin", Number(contrast.origin)},
       {"appended", appended},
       {"findings", to_records(fit.diagnostics)},
       {"data_findings", to_records(core::filtered(fit.diagnostics, core::describes_data))}});
}

py::object fit(const Model& model, const Model* observed, const std::string& method,
               const State* smaller) {
  const core::Method estimator = method_named(method);
  return estimates([&] {
    Analysis analysis(model.likelihood, estimator, likelihood_of(observed), solution_of(smaller));
    analysis.require_a_column();
    return analysis;
  });
}

py::object reparameterised(const Analysis& analysis,
                           const std::vector<std::map<Index, double>>& rows,
                           const std::vector<double>& values) {
  core::Constraint constraint{{}, to_vector(values)};
  for (const auto& row : rows) {
    core::Combination& own = constraint.rows.emplace_back();
    own.coefficients.resize(static_cast<Index>(row.size()));
    for (const auto& [column, weight] : row) {
      own.coefficients[core::count(own.columns)] = weight;
      own.columns.push_back(column);
    }
  }
  return estimates([&] { return analysis.reparameterised(constraint); });
}

py::object wald_table(const Analysis& analysis, const Columns& columns, double level) {
  const core::WaldTable table = without_gil([&] { return analysis.wald_table(columns, level); });
  return record({{"z", to_array(table.z)},
                 {"df", to_array(table.df)},
                 {"pvalue", to_array(table.pvalue)},
                 {"lower", to_array(table.lower)},
                 {"upper", to_array(table.upper)},
                 {"findings", to_records(table.diagnostics)}});
}

// Each row's standard error and half the length of its interval, and the first finding of each
// cause.
py::tuple prediction_errors(const Analysis& analysis, const py::object& block, double level) {
  const bartlett::Data data = data_of(block);
  Eigen::VectorXd errors(data.x.rows());
  Eigen::VectorXd reaches(data.x.rows());
  core::Diagnostics notes;
  core::StandardError unit{1, core::kNaN};
  double quantile = core::kNaN;
  without_gil([&] {
    analysis.prediction_errors(data.x, [&](Index i, const core::StandardError& error) {
      if (std::exchange(unit.df, error.df) != error.df) quantile = unit.reach(level);
      errors[i] = error.value;
      reaches[i] = quantile * error.value;
      for (const bartlett::Diagnostic& note : error.diagnostics) {
        const auto same = [&](const auto& known) {
          return known.evidence.cause == note.evidence.cause;
        };
        if (std::none_of(notes.begin(), notes.end(), same)) notes.push_back(note);
      }
    });
  });
  return py::make_tuple(to_array(errors), to_array(reaches), to_records(notes));
}

py::object marginal_effect(const Analysis& analysis, const Model& reference, const Model& other,
                           bool ratio, double level) {
  const bartlett::MarginalEffect found = without_gil([&] {
    return analysis.marginal_effect(
        {reference.likelihood, other.likelihood},
        ratio ? bartlett::EffectScale::ratio : bartlett::EffectScale::difference, level);
  });
  return record({{"mean", Number(found.mean)},
                 {"reference_mean", Number(found.reference_mean)},
                 {"estimate", Number(found.estimate)},
                 {"lower", Number(found.lower)},
                 {"upper", Number(found.upper)},
                 {"pvalue", Number(found.pvalue)},
                 {"findings", to_records(found.diagnostics)}});
}

py::object own_test(const Analysis& analysis, const Columns& tested,
                    const std::vector<double>& values, bool correct, const State* null) {
  const bartlett::Test test = without_gil(
      [&] { return analysis.test({tested, to_vector(values)}, correct, solution_of(null)); });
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

py::object to_record(const bartlett::Estimate& found) {
  return record({{"estimate", Number(found.estimate)},
                 {"lower", Number(found.lower)},
                 {"upper", Number(found.upper)},
                 {"findings", to_records(found.diagnostics)}});
}

// `method` is a place in kIntervalMethods.
py::object interval(const Analysis& analysis, Index column, std::optional<int> method,
                    double level) {
  std::optional<bartlett::IntervalMethod> chosen;
  if (method) chosen = static_cast<bartlett::IntervalMethod>(*method);
  bartlett::Interval found = without_gil([&] { return analysis.interval(column, chosen, level); });
  return to_record(
      {analysis.estimate(column), found.lower, found.upper, std::move(found.diagnostics)});
}

py::object profile_curve(const Analysis& analysis, Index column, double level) {
  const core::ProfileCurve curve =
      without_gil([&] { return analysis.profile_curve(column, level); });
  py::list cutoffs;
  for (const core::ProfileCurve::Cutoff& cutoff : curve.cutoffs) {
    cutoffs.append(record({{"critical", to_array(cutoff.critical)},
                           {"limits", py::make_tuple(cutoff.lower, cutoff.upper)},
                           {"lr", py::make_tuple(cutoff.lr_at_lower, cutoff.lr_at_upper)}}));
  }
  return record(
      {{"values", to_array(curve.values)}, {"lr", to_array(curve.lr)}, {"cutoffs", cutoffs}});
}

py::object saddlepoint_test(const Analysis& analysis, Index column) {
  const bartlett::SaddlepointTest test =
      without_gil([&] { return analysis.saddlepoint_test(column); });
  return record({{"statistic", Number(test.statistic)},
                 {"pvalue", Number(test.pvalue)},
                 {"mid_pvalue", Number(test.mid_pvalue)},
                 {"conservative_pvalue", Number(test.conservative_pvalue)},
                 {"findings", to_records(test.diagnostics)}});
}

py::object auto_test(const Analysis& analysis, const Columns& tested, Index extremes,
                     Index resamples, double max_operations) {
  const std::optional<bartlett::AutoTest> test = without_gil(
      [&] { return analysis.auto_test(tested, {extremes, resamples, max_operations}); });
  if (!test) return py::none();
  return record({{"df", py::int_(test->df)},
                 {"pvalue", Number(test->pvalue)},
                 {"method", py::str(kAutoMethods.at(static_cast<std::size_t>(test->method)))},
                 {"reason", py::str(test->reason)},
                 {"findings", to_records(test->diagnostics)}});
}

py::object auto_estimate(const Analysis& analysis, Index column, double level) {
  return to_record(without_gil([&] { return analysis.auto_estimate(column, level); }));
}

py::object exact_test(const Analysis& analysis, const Columns& tested, double level) {
  const bartlett::ExactTest test = without_gil([&] { return analysis.exact_test(tested, level); });
  return record({{"pvalue", Number(test.pvalue)},
                 {"mid_pvalue", Number(test.mid_pvalue)},
                 {"estimate", Number(test.estimate)},
                 {"lower", Number(test.lower)},
                 {"upper", Number(test.upper)},
                 {"median_unbiased", py::bool_(test.median_unbiased)},
                 {"findings", to_records(test.diagnostics)}});
}

py::object bootstrap_test(const Analysis& analysis, const Columns& tested, Index resamples,
                          std::uint64_t seed, py::handle advance) {
  const bartlett::BootstrapTest test = without_gil(
      [&] { return analysis.bootstrap_test(tested, resamples, seed, reporter(advance)); });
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

void register_state(py::module_& m) {
  value_class<State>(m, "State").def("covariance", [](const State& state) {
    return to_array(without_gil([&] { return core::covariance(state.solution); }));
  });
}

void register_distributions(py::module_& m) {
  m.def("chi_square_tail", [](const std::vector<double>& x, Index df) {
    Eigen::VectorXd tails(x.size());
    for (Index i = 0; i < tails.size(); ++i) tails[i] = core::chi_square_tail(x[i], df);
    return to_array(tails);
  });
  m.def("normal_quantile", core::normal_quantile);
}

}  // namespace

void register_analysis(py::module_& m) {
  register_state(m);
  register_distributions(m);
  m.attr("INTERVAL_METHODS") = py::cast(kIntervalMethods);
  m.attr("AUTO_METHODS") = py::cast(kAutoMethods);
  m.def("fit", fit);
  const auto restore = [](const State& state, const Model& model, const Model* observed) {
    return without_gil([&] { return Analysis(state, model.likelihood, likelihood_of(observed)); });
  };
  const core::WorkLimits usual;
  refuse_pickling(
      py::class_<Analysis>(m, "Analysis")
          .def(py::init(restore), py::keep_alive<1, 3>(), py::keep_alive<1, 4>())
          .def("require", [](const Analysis& self,
                             const std::string& method) { self.require(method_named(method)); })
          .def("check_unchanged", &Analysis::check_unchanged, py::call_guard<WithoutGil>())
          .def("restricted",
               [](const Analysis& self, const Columns& columns) {
                 return estimates([&] { return self.restricted(columns); });
               })
          .def("by_maximum_likelihood",
               [](const Analysis& self) {
                 return estimates([&] { return self.by_maximum_likelihood(); });
               })
          .def("with_diagnostics_of",
               [](const Analysis& self, const State& other) {
                 return estimates([&] { return self.with_diagnostics_of(other.solution); });
               })
          .def("reparameterised", reparameterised)
          .def("bias_corrected",
               [](const Analysis& self) {
                 return to_array(without_gil([&] { return self.bias_corrected(); }));
               })
          .def("test", own_test)
          .def("wald_table", wald_table)
          .def("prediction_errors", prediction_errors)
          .def("undetermined_directions",
               [](const Analysis& self, bool informative) {
                 return to_array(
                     without_gil([&] { return self.undetermined_directions(informative); }));
               })
          .def("marginal_effect", marginal_effect)
          .def("auto_test", auto_test, py::arg(), py::arg("extremes") = usual.extremes,
               py::arg("resamples") = usual.resamples,
               py::arg("max_operations") = usual.max_operations)
          .def("auto_estimate", auto_estimate)
          .def("interval", interval)
          .def("profile_curve", profile_curve)
          .def("exact_test", exact_test)
          .def("saddlepoint_test", saddlepoint_test)
          .def("bootstrap_test", bootstrap_test));
}

}  // namespace bindings
