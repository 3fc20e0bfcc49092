// The private module bartlett._core, registered by subject.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "bartlett/options.hpp"

namespace bindings {

namespace py = pybind11;
using WithoutGil = py::call_guard<py::gil_scoped_release>;

// The module's settings, with a poll that turns Ctrl-C into KeyboardInterrupt.
bartlett::Options current_options();

void register_runtime(py::module_& m);
void register_models(py::module_& m);
void register_fitting(py::module_& m);
void register_inference(py::module_& m);

// Pickles the listed members, in order.
template <class T, class... Members>
auto pickle_members(Members T::*... members) {
  return py::pickle([=](const T& self) { return py::make_tuple(self.*members...); },
                    [=](const py::tuple& state) {
                      T self;
                      std::size_t i = 0;
                      ((self.*members = state[i++].template cast<Members>()), ...);
                      return self;
                    });
}

}  // namespace bindings
