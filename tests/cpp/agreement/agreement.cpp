// The C++ side of support/agreement.py. It reads designs, and prints a line for each result: a
// name, then numbers, then "|" and the diagnostics' codes; or a name and "error".
#include <bartlett/bartlett.hpp>
#include <bartlett/detail/inference/bootstrap/bootstrap.hpp>
#include <bartlett/detail/model/clogit/clogit.hpp>
#include <bartlett/detail/model/glm/glm.hpp>
#include <bartlett/detail/model/rows.hpp>
#include <cmath>
#include <iostream>
#include <string>
#include <vector>

namespace {

using namespace bartlett;

struct Design {
  Family family;
  bool firth = false;
  bool automatic = false;
  std::vector<double> x, y, trials, weights, offset;
  std::vector<Index> strata, tested;

  [[nodiscard]] Data data() const {
    const auto n = static_cast<Index>(y.size());
    Data rows({x.data(), n, static_cast<Index>(x.size()) / n, Layout::row_major}, y);
    rows.trials = trials;
    rows.weights = weights;
    rows.offset = offset;
    return rows;
  }
  [[nodiscard]] FittedModel fit(const Data& rows, const std::vector<Index>& sets) const {
    if (!strata.empty())
      return firth ? FittedModel::matched_firth(rows, sets) : FittedModel::matched(rows, sets);
    return firth ? FittedModel::firth(rows, family) : FittedModel(rows, family);
  }
};

template <class T>
void read(std::vector<T>& values) {
  std::size_t size = 0;
  std::cin >> size;
  values.resize(size);
  for (T& value : values) std::cin >> value;
}

bool read(Design& design) {
  double theta = 0;
  if (!(std::cin >> design.family.name >> design.family.link >> theta >> design.firth >>
        design.automatic))
    return false;
  design.family.theta = theta > 0 ? std::optional(theta) : std::nullopt;
  for (auto* values : {&design.x, &design.y, &design.trials, &design.weights, &design.offset})
    read(*values);
  read(design.strata);
  read(design.tested);
  return true;
}

struct Line {
  std::vector<double> numbers;
  std::vector<Diagnostic> diagnostics;
};

template <class Compute>
void print(const char* name, const Compute& compute) {
  std::cout << name;
  try {
    const Line line = compute();
    for (const double number : line.numbers) std::cout << ' ' << number;
    std::cout << " |";
    for (const Diagnostic& note : line.diagnostics) std::cout << ' ' << note.code;
  } catch (const std::exception&) {
    std::cout << " error";
  }
  std::cout << '\n';
}

Line line_of(const Test& test) {
  Line line{{static_cast<double>(test.df), test.factor}, test.diagnostics};
  for (const Statistic& s : {test.corrected, test.lr, test.score, test.wald}) {
    line.numbers.insert(line.numbers.end(), {s.statistic, s.pvalue});
  }
  return line;
}

// The LR that a user would get by fitting a resample, or NaN.
double direct_lr(const Design& design, const detail::Likelihood& units,
                 const std::vector<double>& y) try {
  const Data& data = units.as<detail::InMemory>().data();
  // Matched sets are sorted, and the selection says where each of the design's rows went.
  const detail::Positions& places = units.as<detail::InMemory>().selection().places;
  std::vector<Index> labels(y.size());
  for (std::size_t i = 0; i < places.size(); ++i) {
    if (places[i] >= 0) labels[places[i]] = design.strata[i];
  }
  detail::Positions live;
  for (Index i = 0; i < data.x.rows(); ++i) {
    if (detail::prior_weight(data, i) > 0) live.push_back(i);
  }
  Data rows = detail::copy_rows(data, live);
  rows.y = detail::copy_rows(VectorView(y), live);
  rows.weights = {};
  const std::vector<Index> sets = detail::take(labels, live);
  const Test test = design.fit(rows, sets).lr_test(design.tested);
  return test.df == 0 ? 0 : test.lr.statistic;
} catch (const std::exception&) {
  return detail::kNaN;
}

// How many resamples there were; and of those that a direct fit handles, how many were lost, and
// how many have another LR.
Line check_resamples(const Design& design) {
  constexpr Index kResamples = 10;
  const detail::LikelihoodPtr model =
      design.strata.empty() ? detail::glm_likelihood({design.family, {}}, design.data())
                            : detail::clogit_likelihood(design.data(), design.strata, {});
  const detail::Fitted fitted =
      detail::diagnosed_fit(model, detail::estimator_for(*model, detail::Method::ml),
                            detail::first_columns(model->width));
  const BootstrapTest test = detail::bootstrap_test(fitted, design.tested, kResamples, 1);
  const detail::Hypothesis hypothesis(fitted, detail::all_zero(design.tested));
  const detail::FitPoint null = hypothesis.null_fit();
  const detail::Simulable::Simulation simulation = detail::simulation_of(hypothesis, null);
  const detail::Resampler resampler(hypothesis, null, 1, simulation);
  std::vector<double> y(static_cast<std::size_t>(simulation.units->rows()));
  Line line{{kResamples, 0, 0}, {}};
  for (Index b = 0; b < kResamples; ++b) {
    resampler.draw(b, y.data());
    const double direct = direct_lr(design, *simulation.units, y);
    const double lr = test.resamples[b].statistics.lr;
    line.numbers[1] += std::isnan(lr) && !std::isnan(direct) ? 1 : 0;
    line.numbers[2] += std::abs(lr - direct) > 1e-6 * (1 + direct) ? 1 : 0;
  }
  return line;
}

void print_results(const Design& design) {
  std::optional<FittedModel> model;
  print("fit", [&] {
    const Fit& fit = model.emplace(design.fit(design.data(), design.strata)).fit();
    Line line{{fit.loglik, fit.dispersion}, fit.diagnostics};
    line.numbers.insert(line.numbers.end(), fit.coef.data(), fit.coef.data() + fit.coef.size());
    line.numbers.insert(line.numbers.end(), fit.cov.data(), fit.cov.data() + fit.cov.size());
    return line;
  });
  if (!model) return;
  const std::vector<Index>& tested = design.tested;
  const bool plain = !design.firth && design.strata.empty();
  print("test", [&] {
    return line_of(plain ? lr_test(design.data(), tested, design.family) : model->lr_test(tested));
  });
  print("shifted",
        [&] { return line_of(model->lr_test(tested, std::vector<double>(tested.size(), 0.01))); });
  print("interval", [&] {
    const Interval limits = model->interval(tested[0], 0.9);
    return Line{{limits.lower, limits.upper}, limits.diagnostics};
  });
  print("saddlepoint", [&] {
    const SaddlepointTest test = model->saddlepoint_test(tested[0]);
    return Line{{test.statistic, test.pvalue, test.mid_pvalue, test.conservative_pvalue},
                test.diagnostics};
  });
  if (design.automatic) {
    print("auto", [&] {
      const AutoTest test = model->auto_test({tested[0]});
      const Estimate found = model->auto_estimate(tested[0], 0.5);
      return Line{
          {test.pvalue, static_cast<double>(test.method), found.estimate, found.lower, found.upper},
          found.diagnostics};
    });
  }
  print("exact", [&] {
    const ExactTest test = model->exact_test(tested);
    return Line{{test.pvalue, test.mid_pvalue, test.estimate, test.lower, test.upper},
                test.diagnostics};
  });
  if (!design.firth) print("resamples", [&] { return check_resamples(design); });
}

}  // namespace

int main() {  // NOLINT(bugprone-exception-escape)
  std::cout.precision(17);
  for (Design design; read(design);) {
    print_results(design);
    std::cout << '\n';
  }
  return 0;
}
