// Problems, estimates, and the fits that lead from one to the other.
#include "bartlett/detail/compare.hpp"
#include "bartlett/detail/survey.hpp"
#include "bindings.hpp"

namespace bindings {

void register_fitting(py::module_& m) {
  namespace core = bartlett::detail;
  using core::Estimate;
  using core::Problem;
  using core::Status;

  const py::enum_<Status> picklable(m, "Status");
  py::class_<Estimate>(m, "Estimate")
      .def_property_readonly("columns", [](const Estimate& e) { return e.basis.columns; })
      .def_property_readonly("transform", [](const Estimate& e) { return e.basis.transform; })
      .def_property_readonly("converged",
                             [](const Estimate& e) { return e.status == Status::converged; })
      .def_property_readonly("drifting",
                             [](const Estimate& e) { return e.status == Status::drifting; })
      .def_property_readonly("infeasible",
                             [](const Estimate& e) { return e.status == Status::infeasible; })
      .def_readonly("metric", &Estimate::metric)
      .def_readonly("coordinates", &Estimate::coordinates)
      .def_readonly("information", &Estimate::information)
      .def_readonly("free", &Estimate::free)
      .def_readonly("boundary", &Estimate::boundary)
      .def("coefficients", &Estimate::coefficients)
      .def("covariance", &Estimate::covariance)
      .def("reorder", core::reorder)
      .def("require_maximum", core::require_maximum)
      .def(pickle_members(&Estimate::basis, &Estimate::metric, &Estimate::start,
                          &Estimate::coordinates, &Estimate::score, &Estimate::information,
                          &Estimate::free, &Estimate::loglik, &Estimate::plain_loglik,
                          &Estimate::pearson, &Estimate::status, &Estimate::boundary));

  const auto fold_at = [](const Problem& problem, const Estimate& estimate, core::Task task,
                          const core::VectorXd& coordinates) {
    core::Pass pass = estimate.pass(task);
    pass.coordinates = coordinates;
    return problem.model->fold(pass);
  };
  py::class_<Problem>(m, "Problem")
      .def(py::init([](const core::Model& model, const core::Sums& survey, bool firth,
                       bool patient) { return Problem{&model, survey, firth, patient}; }),
           py::keep_alive<1, 2>())
      .def("check_response",
           [](const Problem& p, bool has_offset) {
             core::check_response(p.survey, p.setting(), has_offset);
           })
      .def("check_residuals", core::check_residuals)
      .def(
          "prepare",
          [](const Problem& p, const core::Columns& columns) { return core::prepare(p, columns); },
          WithoutGil())
      .def("fit", core::fit_columns, WithoutGil())
      .def("constrain", core::constrain, WithoutGil())
      .def("release", core::release, WithoutGil())
      .def("loglik", core::full_loglik)
      .def("dispersion", core::reported_dispersion)
      .def(
          "null_space",
          [](const Problem& p, const core::Columns& columns) {
            return core::null_space(*p.model, columns);
          },
          WithoutGil())
      .def(
          "bias",
          [](const Problem& p, const Estimate& e) { return core::first_order_bias(*p.model, e); },
          WithoutGil())
      .def(
          "loglik_pair",
          [=](const Problem& p, const Estimate& e) {
            return std::pair(
                e.plain_loglik,
                fold_at(p, e, core::Task::loglik, e.coordinates).totals[core::kLoglik]);
          },
          WithoutGil())
      .def(
          "information_at",
          [=](const Problem& p, const Estimate& e, const core::VectorXd& coordinates) {
            core::MatrixXd information;
            core::unpack(fold_at(p, e, core::Task::information, coordinates).products,
                         e.basis.size(), information);
            return information;
          },
          WithoutGil());
}

}  // namespace bindings
