// Test statistics, the bootstrap and the exact distribution.
#include "bartlett/detail/bootstrap.hpp"
#include "bartlett/detail/exact.hpp"
#include "bindings.hpp"

namespace bindings {

void register_inference(py::module_& m) {
  namespace core = bartlett::detail;
  using bartlett::Index;
  using core::Comparison;

  py::class_<Comparison>(m, "Comparison")
      .def(py::init<>())
      .def_readonly("df", &Comparison::df)
      .def_readonly("lr", &Comparison::lr)
      .def_readonly("score", &Comparison::score)
      .def_readonly("wald", &Comparison::wald)
      .def_readonly("factor", &Comparison::factor)
      .def_readonly("over_limit", &Comparison::over_limit)
      .def_readonly("boundary", &Comparison::boundary)
      .def_property_readonly("corrected", &Comparison::corrected)
      .def_property_readonly("cell", [](const Comparison& c) { return c.correction.smallest.cell; })
      .def_property_readonly("cell_table",
                             [](const Comparison& c) { return c.correction.smallest.table; })
      .def_property_readonly("effective_events",
                             [](const Comparison& c) { return c.correction.effective_events; });
  m.def("compare", core::compare, WithoutGil());
  m.def("chi_square_tail", py::vectorize(core::chi_square_tail));
  m.def(
      "bootstrap",
      [](const core::Problem& problem, const core::Estimate& null, std::uint64_t seed, Index first,
         Index count) {
        const auto& model = dynamic_cast<const core::ResidentModel&>(*problem.model);
        return core::bootstrap(problem, model, null, seed, first, count);
      },
      WithoutGil());
  m.def("exact_distribution",
        [](const core::IntegerMatrix& x, Index nuisance, const core::IntegerVector& trials,
           const core::IntegerVector& events, const core::VectorXd& offset,
           const std::vector<Index>& starts) {
          const core::Patterns patterns{x, nuisance, trials, events, offset, starts};
          const bartlett::Options options = current_options();
          const py::gil_scoped_release release;
          return core::ExactRecursion(patterns, options).run();
        });
}

}  // namespace bindings
