// Shared parts of the private module bartlett._core. The bindings only convert between types.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "archive.hpp"
#include "bartlett/detail/api/analysis.hpp"
#include "bartlett/results.hpp"

namespace bindings {

namespace py = pybind11;
namespace core = bartlett::detail;
using bartlett::Index;
using Array = py::array_t<double, 0>;
using Integers = py::array_t<Index, py::array::c_style | py::array::forcecast>;

// Releases the GIL. Unlike pybind11's guard, it is safe if the interpreter exits meanwhile.
class WithoutGil {
 public:
  WithoutGil();
  WithoutGil(const WithoutGil&) = delete;
  WithoutGil& operator=(const WithoutGil&) = delete;
  ~WithoutGil();
};

// Takes the GIL back for a while, on a thread that has released it.
class WithGil {
 public:
  WithGil();
  WithGil(const WithGil&) = delete;
  WithGil& operator=(const WithGil&) = delete;
  ~WithGil();

 private:
  bool taken_;
};

template <class Work>
auto without_gil(const Work& work) {
  const WithoutGil released;
  return work();
}

// Calls a Python function. The caller must hold the GIL.
py::object call(py::handle function, py::handle argument);

// The module's settings, with a poll that turns Ctrl-C into KeyboardInterrupt. Unless `threads` is
// 0, it replaces the thread count.
bartlett::Options current_options(int threads = 0);

// A likelihood, with the Python arrays or function that it uses, which `kept` keeps alive.
struct Model {
  core::LikelihoodPtr likelihood;
  py::object kept;
};

// Looks up a method by its name in fit/methods.hpp.
core::Method method_named(const std::string& name);
// The names of the methods for which `usable` is true.
py::object method_names(const std::function<bool(core::Method)>& usable);

// Reports progress to a Python function, from a thread that has released the GIL.
std::function<void(Index)> reporter(py::handle advance);

// A view of a Python Block, which must outlive it.
bartlett::Data data_of(py::handle block);
core::Positions positions(const Integers& array);
Array to_array(const Eigen::VectorXd& vector);
Array to_array(const Eigen::MatrixXd& matrix);
// Makes a types.SimpleNamespace with these attributes.
py::object record(std::initializer_list<std::pair<const char*, py::object>> fields);
py::list to_records(const std::vector<bartlett::Diagnostic>& diagnostics);

void register_models(py::module_& m);
void register_analysis(py::module_& m);
void register_scan(py::module_& m);

// Every class needs a __reduce__: without one, pickle's protocols 0 and 1 abort the process.
void refuse_pickling(py::handle type);

// Registers a class that is pickled through its `fields()`.
template <class T>
py::class_<T> value_class(py::module_& m, const char* name) {
  return py::class_<T>(m, name)
      .def(py::init([](const py::bytes& state) { return from_bytes<T>(state); }))
      .def("__reduce__", [](T& self) {
        return py::make_tuple(py::type::of<T>(), py::make_tuple(py::bytes(to_bytes(self))));
      });
}

}  // namespace bindings
