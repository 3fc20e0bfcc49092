// Settings, interruption and exceptions.
#include <chrono>

#include "bartlett/detail/parallel.hpp"
#include "bartlett/detail/simd/dispatch.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

bartlett::Options& settings() {
  static bartlett::Options options;
  return options;
}

void check_signals() {
  using Clock = std::chrono::steady_clock;
  static thread_local Clock::time_point next;
  if (Clock::now() < next) return;
  const py::gil_scoped_acquire gil;
  next = Clock::now() + std::chrono::milliseconds(100);
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  const auto error_class = [](const char* name) {
    return py::module_::import("bartlett._errors").attr(name);
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const bartlett::DataError& error) {
    const std::string text = error.what();
    const py::object type = error_class("RowError");
    py::set_error(type, type(text.substr(0, text.rfind(" (row")), error.row, error.column));
  } catch (const bartlett::ConvergenceError& error) {
    py::set_error(error_class("ConvergenceError"), error.what());
  } catch (const bartlett::detail::WorkLimit& error) {
    py::set_error(error_class("WorkLimitError"), error.what());
  }
}

}  // namespace

bartlett::Options current_options() {
  bartlett::Options options = settings();
  options.poll = check_signals;
  return options;
}

void register_runtime(py::module_& m) {
  namespace core = bartlett::detail;
  py::register_local_exception_translator(translate);
  m.def("set_threads", [](int threads) { settings().threads = threads; });
  m.def("get_threads", [] { return core::thread_count(settings()); });
  m.def("instruction_sets", [] {
    std::vector<std::string> names;
    for (const core::Kernels* kernels : core::available_kernels())
      names.emplace_back(kernels->name);
    return names;
  });
  m.def(
      "tune",
      [](int instructions, int path, bartlett::Index block_rows, std::size_t memory_budget) {
        settings().tuning = {static_cast<core::InstructionSet>(instructions),
                             static_cast<core::CubicPath>(path), block_rows};
        settings().memory_budget = memory_budget;
      },
      py::arg("instructions") = 0, py::arg("path") = 0, py::arg("block_rows") = 0,
      py::arg("memory_budget") = bartlett::Options().memory_budget);
}

}  // namespace bindings
