#include "bindings.hpp"

PYBIND11_MODULE(_core, m) {
  bindings::register_runtime(m);
  bindings::register_models(m);
  bindings::register_fitting(m);
  bindings::register_inference(m);
}
