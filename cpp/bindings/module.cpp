// The module itself: settings, the GIL, interruption, and the records of errors and diagnostics.
#include <chrono>
#include <thread>

#include "bartlett/detail/diagnostics/causes.hpp"
#include "bartlett/detail/hypothesis/reparameterisation.hpp"
#include "bartlett/detail/kernels/dispatch.hpp"
#include "bartlett/detail/passes/parallel.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

thread_local PyThreadState* released_state = nullptr;

// Before 3.14, Python ends a daemon thread that wants the GIL at exit by unwinding its stack. That
// would abort in the first C++ destructor, so the thread waits here for the process to end instead.
template <class Work>
__attribute__((noinline)) auto or_wait_for_exit(const Work& work) {
  struct ExitGuard {
    bool unwinding = true;
    ExitGuard() = default;
    ExitGuard(const ExitGuard&) = delete;
    ExitGuard& operator=(const ExitGuard&) = delete;
    ~ExitGuard() {
      while (unwinding)
        std::this_thread::sleep_for(std::chrono::hours(1));  // NOLINT(bugprone-infinite-loop)
    }
  } guard;
  const auto result = work();
  guard.unwinding = false;
  return result;
}

bool take_gil() {
  if (released_state == nullptr) return false;
  while (Py_IsInitialized() == 0) std::this_thread::sleep_for(std::chrono::hours(1));
  return or_wait_for_exit([] {
    PyEval_RestoreThread(std::exchange(released_state, nullptr));
    return true;
  });
}

bartlett::Options& settings() {
  static bartlett::Options options;
  return options;
}

// Throws if Ctrl-C was pressed. It takes the GIL at most ten times a second.
void check_signals() {
  using Clock = std::chrono::steady_clock;
  static thread_local Clock::time_point next;
  if (Clock::now() < next) return;
  const WithGil gil;
  next = Clock::now() + std::chrono::milliseconds(100);
  if (PyErr_CheckSignals() != 0) throw py::error_already_set();
}

// Raises each of the core's exceptions as its counterpart in bartlett._errors.
void translate(std::exception_ptr thrown) {  // NOLINT(performance-unnecessary-value-param)
  const auto error_class = [](const char* name) {
    return py::module_::import("bartlett._errors").attr(name);
  };
  const auto set_row_error = [&](const char* name, const bartlett::DataError& error) {
    const py::object type = error_class(name);
    py::set_error(type, type(error.reason, error.row, error.column));
  };
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (const core::NotBinary& error) {
    set_row_error("NotBinaryError", error);
  } catch (const core::OffGrid& error) {
    set_row_error("OffGridError", error);
  } catch (const bartlett::DataError& error) {
    set_row_error("RowError", error);
  } catch (const core::NotEstimable& error) {
    const py::object type = error_class("NotEstimableError");
    py::set_error(type, type(error.row, error.columns));
  } catch (const core::NothingToFit& error) {
    py::set_error(error_class("NothingToFitError"), error.what());
  } catch (const core::Unfittable& error) {
    py::set_error(error_class("UnfittableError"), error.what());
  } catch (const bartlett::ConvergenceError& error) {
    py::set_error(error_class("ConvergenceError"), error.what());
  } catch (const bartlett::WorkLimitError& error) {
    py::set_error(error_class("WorkLimitError"), error.what());
  }
}

void register_runtime(py::module_& m) {
  py::register_local_exception_translator(translate);
  py::list causes;
  for (const core::CauseEntry& entry : core::kCauses) causes.append(entry.name);
  m.attr("Cause") = py::module_::import("enum").attr("Enum")(
      "Cause", causes, py::arg("module") = m.attr("__name__"));
  m.def("set_threads", [](int threads) { settings().threads = threads; });
  m.def("get_threads", [] { return core::thread_count(settings()); });
  m.def("instruction_sets", [] {
    using Set = core::InstructionSet;
    py::list names;
    for (const Set set : {Set::portable, Set::avx2, Set::avx512}) {
      if (const core::Kernels* kernels = core::kernels_for(set)) names.append(kernels->name);
    }
    return names;
  });
  m.def(
      "tune",
      [](int instructions, int path, Index block_rows, std::size_t memory_budget,
         bool always_sparse) {
        settings().tuning = {static_cast<core::InstructionSet>(instructions),
                             static_cast<core::CubicPath>(path), block_rows, always_sparse};
        settings().memory_budget = memory_budget;
      },
      py::arg("instructions") = 0, py::arg("path") = 0, py::arg("block_rows") = 0,
      py::arg("memory_budget") = bartlett::Options().memory_budget,
      py::arg("always_sparse") = false);
}

}  // namespace

WithoutGil::WithoutGil() { released_state = PyEval_SaveThread(); }
WithoutGil::~WithoutGil() { take_gil(); }

WithGil::WithGil() : taken_(take_gil()) {}
WithGil::~WithGil() {
  if (taken_) released_state = PyEval_SaveThread();
}

py::object call(py::handle function, py::handle argument) {
  PyObject* result =
      or_wait_for_exit([&] { return PyObject_CallOneArg(function.ptr(), argument.ptr()); });
  if (result == nullptr) throw py::error_already_set();
  return py::reinterpret_steal<py::object>(result);
}

std::function<void(Index)> reporter(py::handle advance) {
  return [advance](Index done) {
    const WithGil gil;
    call(advance, py::int_(done));
  };
}

core::Method method_named(const std::string& name) {
  for (std::size_t i = 0; i < core::kRequirements.size(); ++i) {
    if (name == core::kRequirements.at(i).name) return static_cast<core::Method>(i);
  }
  throw py::value_error("the core has no method '" + name + "'");
}

py::object method_names(const std::function<bool(core::Method)>& usable) {
  py::list names;
  for (std::size_t i = 0; i < core::kRequirements.size(); ++i) {
    if (usable(static_cast<core::Method>(i))) names.append(core::kRequirements.at(i).name);
  }
  return names;
}

bartlett::Options current_options(int threads) {
  bartlett::Options options = settings();
  if (threads > 0) options.threads = threads;
  // Only the main thread gets signals. Windows ends a daemon thread that asks for the GIL at exit,
  // and frees the stack that its worker threads are using.
  static thread_local const bool is_main = [] {
    const py::object main = py::module_::import("threading").attr("main_thread")();
    return py::int_(PyThread_get_thread_ident()).equal(py::int_(main.attr("ident")));
  }();
  if (is_main) options.poll = check_signals;
  return options;
}

// These copy with std::copy_n, since NumPy's own copy would release the GIL.
Array to_array(const Eigen::VectorXd& vector) {
  Array array(vector.size());
  std::copy_n(vector.data(), vector.size(), array.mutable_data());
  return array;
}

Array to_array(const Eigen::MatrixXd& matrix) {
  py::array_t<double, py::array::f_style> array({matrix.rows(), matrix.cols()});
  std::copy_n(matrix.data(), matrix.size(), array.mutable_data());
  return array;
}

py::object record(std::initializer_list<std::pair<const char*, py::object>> fields) {
  py::object out = py::module_::import("types").attr("SimpleNamespace")();
  for (const auto& [name, value] : fields) out.attr(name) = value;
  return out;
}

py::list to_records(const std::vector<bartlett::Diagnostic>& diagnostics) {
  py::list records;
  for (const bartlett::Diagnostic& note : diagnostics) {
    const core::Cause cause = note.evidence.cause;
    const py::object causes = py::module_::import("bartlett._core").attr("Cause");
    py::dict facts;
    for (const auto& [name, value] : note.evidence.facts) facts[name.c_str()] = value;
    records.append(
        record({{"cause", causes.attr(core::kCauses.at(static_cast<std::size_t>(cause)).name)},
                {"code", py::str(note.code)},
                {"columns", py::cast(note.columns)},
                {"facts", facts},
                {"clause", py::str(note.evidence.clause)},
                {"values", py::cast(note.evidence.values)}}));
  }
  return records;
}

void refuse_pickling(py::handle type) {
  type.attr("__reduce__") = py::cpp_function(
      [](py::handle /*self*/) { throw py::type_error("this part of the core cannot be pickled"); },
      py::is_method(type));
}

}  // namespace bindings

PYBIND11_MODULE(_core, m) {
  bindings::register_runtime(m);
  bindings::register_models(m);
  bindings::register_analysis(m);
  bindings::register_scan(m);
}
