// The bindings of scans. Exposures are read in place, without conversion to double.
#include <bitset>
#include <cstdint>
#include <unordered_map>

#include "bartlett/detail/scan/scanner.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

// Calls `use` with a pointer to the array's data, typed as whichever of `Types` it holds.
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

// The codes of each exposure's diagnostics, as one string. An aliased covariate is left out, or the
// reader would think that the exposure is aliased. Exposures with the same causes share a string.
py::list diagnostic_codes(const std::vector<core::Scanned>& rows) {
  using Causes = std::bitset<core::kCauses.size()>;
  std::unordered_map<Causes, py::object> texts;
  py::list out;
  for (const core::Scanned& row : rows) {
    Causes causes;
    for (const core::Diagnostics* notes : {&row.test.diagnostics, &row.automatic.diagnostics}) {
      for (const bartlett::Diagnostic& note : *notes) {
        const core::Cause cause = note.evidence.cause;
        if (cause != core::Cause::aliased_columns || row.test.df == 0)
          causes.set(static_cast<std::size_t>(cause));
      }
    }
    py::object& text = texts[causes];
    if (!text) {
      std::string codes;
      for (std::size_t i = 0; i < causes.size(); ++i) {
        if (causes[i]) codes += core::message(core::kCauses.at(i).code, ' ');
      }
      text = py::str(codes);
    }
    out.append(text);
  }
  return out;
}

using Row = const core::Scanned&;

// clang-format off
constexpr std::array<std::pair<const char*, double (*)(Row)>, 19> kNumbers{{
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
}};
// clang-format on

// Returns the result columns and, if `findings` is set, each exposure's diagnostics in full. Those
// are slow to convert, so a long scan asks only for their codes.
py::object run(const core::Scanner& scanner, const py::list& parts, Index rows, bool findings,
               py::handle advance) {
  const bartlett::Exposures exposures = view(parts, rows);
  const std::vector<core::Scanned> found =
      without_gil([&] { return scanner.run(exposures, reporter(advance)); });
  py::dict numbers;
  for (const auto& [name, number] : kNumbers) {
    Eigen::VectorXd column(exposures.cols());
    for (Index j = 0; j < column.size(); ++j) column[j] = number(found[j]);
    numbers[name] = to_array(column);
  }
  numbers["codes"] = py::module_::import("numpy").attr("array")(diagnostic_codes(found), "object");
  py::list details;
  for (Index j = 0; j < exposures.cols() && findings; ++j) {
    details.append(record({{"test", to_records(found[j].test.diagnostics)},
                           {"auto", to_records(found[j].automatic.diagnostics)}}));
  }
  return py::make_tuple(numbers, details);
}

}  // namespace

void register_scan(py::module_& m) {
  const auto make = [](const core::Analysis& null, const Integers& places, Index exposures,
                       bool automatic) {
    core::Positions own = positions(places);
    return without_gil([&] { return null.scanner(exposures, automatic, std::move(own)); });
  };
  refuse_pickling(py::class_<core::Scanner>(m, "Scanner")
                      .def(py::init(make), py::keep_alive<1, 2>())
                      .def("run", run));
}

}  // namespace bindings
