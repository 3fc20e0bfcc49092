// Scans. Exposures are read where they lie, in their own types.
#include <cstdint>

#include "bartlett/detail/scan/scanner.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

// Calls use(a pointer to the array's own type).
template <class... Types, class Use>
void with_type(const py::array& array, const Use& use) {
  const auto as = [&](auto zero) {
    if (!py::isinstance<py::array_t<decltype(zero), 0>>(array)) return false;
    use(static_cast<const decltype(zero)*>(array.data()));
    return true;
  };
  if (!(as(Types{}) || ...)) throw py::type_error("these numbers have a type that is not read");
}

template <class Use>
void with_numbers(const py::array& array, const Use& use) {
  with_type<double, float, std::int8_t, std::uint8_t, std::int16_t, std::uint16_t, std::int32_t,
            std::uint32_t, std::int64_t, std::uint64_t>(array, use);
}

// Each part is a matrix, or the contiguous values, rows and starts of compressed columns.
bartlett::Exposures view(const py::list& parts, Index rows) {
  bartlett::Exposures exposures(rows);
  for (const py::handle part : parts) {
    if (py::isinstance<py::array>(part)) {
      const auto matrix = py::reinterpret_borrow<py::array>(part);
      if (matrix.shape(0) != rows) throw py::value_error("the exposures differ in length");
      with_numbers(matrix, [&](const auto* values) {
        for (py::ssize_t j = 0; j < matrix.shape(1); ++j) {
          exposures.append(values + (j * (matrix.strides(1) / matrix.itemsize())),
                           matrix.strides(0) / matrix.itemsize());
        }
      });
      continue;
    }
    const auto field = [&](int k) {
      return py::reinterpret_borrow<py::tuple>(part)[k].cast<py::array>();
    };
    const py::array_t<Index, py::array::c_style | py::array::forcecast> starts(field(2));
    with_numbers(field(0), [&](const auto* values) {
      with_type<std::int32_t, std::int64_t>(field(1), [&](const auto* numbers) {
        for (const Index* at = starts.data(); at + 1 < starts.data() + starts.size(); ++at)
          exposures.append_sparse(values + *at, numbers + *at, at[1] - *at);
      });
    });
  }
  return exposures;
}

// A bit for each Cause. An aliased covariate gets none, or it would be taken for the exposure.
double causes(const core::Scanned& row) {
  static_assert(core::kCauses.size() <= 53);
  std::uint64_t bits = 0;
  for (const core::Diagnostics* notes : {&row.test.diagnostics, &row.automatic.diagnostics}) {
    for (const bartlett::Diagnostic& note : *notes) {
      const core::Cause cause = note.evidence.cause;
      if (cause != core::Cause::aliased_columns || row.test.df == 0)
        bits |= std::uint64_t{1} << static_cast<unsigned>(cause);
    }
  }
  return static_cast<double>(bits);
}

using Row = const core::Scanned&;

// clang-format off
constexpr std::array<std::pair<const char*, double (*)(Row)>, 20> kNumbers{{
    {"nobs", [](Row row) { return static_cast<double>(row.nobs); }},
    {"exposed", [](Row row) { return static_cast<double>(row.exposed); }},
    {"exposed_events", [](Row row) { return row.exposed_events; }},
    {"estimate", [](Row row) { return row.estimate; }},
    {"se", [](Row row) { return row.se; }},
    {"df", [](Row row) { return static_cast<double>(row.test.df); }},
    {"factor", [](Row row) { return row.test.factor; }},
    {"statistic", [](Row row) { return row.test.corrected.statistic; }},
    {"pvalue", [](Row row) { return row.test.corrected.pvalue; }},
    {"lr", [](Row row) { return row.test.lr.statistic; }},
    {"lr_pvalue", [](Row row) { return row.test.lr.pvalue; }},
    {"score", [](Row row) { return row.test.score.statistic; }},
    {"score_pvalue", [](Row row) { return row.test.score.pvalue; }},
    {"wald", [](Row row) { return row.test.wald.statistic; }},
    {"wald_pvalue", [](Row row) { return row.test.wald.pvalue; }},
    {"auto_pvalue", [](Row row) { return row.automatic.pvalue; }},
    {"auto_log10", [](Row row) { return row.auto_log10; }},
    {"auto_method", [](Row row) { return row.automatic.reason.empty() ? -1 : static_cast<double>(row.automatic.method); }},
    {"route", [](Row row) { return static_cast<double>(row.route); }},
    {"causes", causes},
}};
// clang-format on

// Findings are dear, so a long scan goes without.
py::object run(const core::Scanner& scanner, const py::list& parts, Index rows, bool findings,
               py::handle advance) {
  const bartlett::Exposures exposures = view(parts, rows);
  const auto report = [&](Index done) {
    const WithGil gil;
    call(advance, py::int_(done));
  };
  const std::vector<core::Scanned> found =
      without_gil([&] { return scanner.run(exposures, report); });
  py::dict numbers;
  for (const auto& [name, number] : kNumbers) {
    Eigen::VectorXd column(exposures.cols());
    for (Index j = 0; j < column.size(); ++j) column[j] = number(found[j]);
    numbers[name] = to_array(column);
  }
  py::list details;
  for (Index j = 0; j < exposures.cols() && findings; ++j) {
    details.append(record({{"coef", to_array(found[j].coef)},
                           {"test", to_records(found[j].test.diagnostics)},
                           {"auto", to_records(found[j].automatic.diagnostics)}}));
  }
  return py::make_tuple(numbers, details);
}

}  // namespace

void register_scan(py::module_& m) {
  const auto make = [](const Rows& rows, const State& state, const Integers& places,
                       Index exposures, bool automatic) {
    resident(rows);
    core::Positions own = positions(places);
    return without_gil([&] {
      core::Fitted null = core::described(core::restore(rows.model, state.solution));
      null.places = std::move(own);
      return core::Scanner(std::move(null), exposures, automatic);
    });
  };
  refuse_pickling(py::class_<core::Scanner>(m, "Scanner")
                      .def(py::init(make), py::keep_alive<1, 2>())
                      .def("run", run));
}

}  // namespace bindings
