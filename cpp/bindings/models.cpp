// Families, the fold, and the models that run it.
#include <pybind11/numpy.h>

#include <memory>
#include <optional>

#include "bartlett/detail/conditional_model.hpp"
#include "bartlett/detail/exact.hpp"
#include "bartlett/epsilon.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

namespace core = bartlett::detail;
using bartlett::Family;
using Array = py::array_t<double, 0>;
using MaybeArray = std::optional<Array>;

constexpr py::ssize_t kItem = sizeof(double);

bartlett::VectorView view(const MaybeArray& array) {
  if (!array) return {};
  return {array->data(), array->shape(0), array->strides(0) / kItem};
}

// X is given as panels side by side: vectors or matrices, in any layout.
bartlett::MatrixView view(const std::vector<Array>& panels, bartlett::Index rows) {
  bartlett::MatrixView x(rows);
  for (const Array& panel : panels) {
    const bool wide = panel.ndim() == 2;
    for (py::ssize_t j = 0; j < (wide ? panel.shape(1) : 1); ++j) {
      x.append({panel.data() + (wide ? j * (panel.strides(1) / kItem) : 0), panel.shape(0),
                panel.strides(0) / kItem});
    }
  }
  return x;
}

// The model keeps the arrays that it views alive.
template <class M, class... Arguments>
std::shared_ptr<core::Model> owning(py::object arrays, Arguments&&... arguments) {
  return {new M(std::forward<Arguments>(arguments)...),
          [keep = std::move(arrays)](M* model) { delete model; }};
}

std::shared_ptr<core::Model> resident_model(const Family& family, const std::vector<Array>& panels,
                                            const Array& y, const MaybeArray& trials,
                                            const MaybeArray& weights, const MaybeArray& offset,
                                            const std::optional<core::IntegerVector>& starts,
                                            int threads) {
  bartlett::Data data(view(panels, y.shape(0)), view(y));
  data.trials = view(trials);
  data.weights = view(weights);
  data.offset = view(offset);
  core::Setting setting(family, current_options());
  if (threads > 0) setting.options.threads = threads;
  const py::object arrays = py::make_tuple(panels, y, trials, weights, offset);
  if (!starts) return owning<core::GlmModel>(arrays, setting, data);
  return owning<core::ConditionalModel>(
      arrays, setting, data, std::vector<bartlett::Index>(starts->begin(), starts->end()));
}

std::shared_ptr<core::Model> streamed_model(const Family& family, const py::function& fold) {
  const py::handle callback = fold;
  return owning<core::StreamedModel>(fold, core::Setting(family, current_options()),
                                     [callback](const core::Pass& pass) {
                                       const py::gil_scoped_acquire gil;
                                       return callback(core::Pass(pass)).cast<core::Sums>();
                                     });
}

void register_family(py::module_& m) {
  const auto distribution = [](const Family& family) {
    return core::Setting(family, {}).distribution;
  };
  py::class_<Family>(m, "Family")
      .def(py::init([=](const std::string& name, const std::string& link,
                        std::optional<double> dispersion, std::optional<double> theta) {
        Family family(name, link);
        family.dispersion = dispersion;
        family.theta = theta;
        family.link = distribution(family)->link;
        return family;
      }))
      .def_readonly("name", &Family::name)
      .def_readonly("link", &Family::link)
      .def_readonly("dispersion", &Family::dispersion)
      .def_readonly("theta", &Family::theta)
      .def_property_readonly("canonical",
                             [=](const Family& f) { return distribution(f)->canonical; })
      .def_property_readonly("separable",
                             [=](const Family& f) { return distribution(f)->separable; })
      .def_property_readonly("estimates_dispersion",
                             [](const Family& f) { return !core::Setting(f, {}).dispersion; })
      .def_property_readonly("bounds",
                             [=](const Family& f) {
                               return std::pair(distribution(f)->lower, distribution(f)->upper);
                             })
      .def(pickle_members(&Family::name, &Family::link, &Family::dispersion, &Family::theta));
}

void register_fold(py::module_& m) {
  using core::Pass;
  using core::Sums;
  const py::enum_<core::Task> picklable(m, "Task");
  py::class_<core::Basis>(m, "Basis")
      .def(pickle_members(&core::Basis::columns, &core::Basis::transform, &core::Basis::norms));
  py::class_<core::Cell>(m, "Cell")
      .def_readonly("key", &core::Cell::key)
      .def_readonly("events", &core::Cell::events)
      .def_readonly("non_events", &core::Cell::non_events)
      .def(pickle_members(&core::Cell::key, &core::Cell::events, &core::Cell::non_events));
  py::class_<core::Cells>(m, "Cells").def(pickle_members(&core::Cells::limit, &core::Cells::cells));
  py::class_<Pass>(m, "Pass")
      .def(py::init<>())
      .def(pickle_members(&Pass::task, &Pass::basis, &Pass::coordinates, &Pass::whitener,
                          &Pass::level, &Pass::barrier, &Pass::sample, &Pass::nested,
                          &Pass::slab_begin, &Pass::slab_end, &Pass::count_cells));
  py::class_<Sums>(m, "Sums")
      .def("__add__", [](Sums a, const Sums& b) { return a += b; })
      .def_property_readonly("rows", [](const Sums& s) { return s.totals[core::kRows]; })
      .def_property_readonly("weight", [](const Sums& s) { return s.totals[core::kWeight]; })
      .def_property_readonly("units", [](const Sums& s) { return s.totals[core::kUnits]; })
      .def_property_readonly("response", [](const Sums& s) { return s.totals[core::kResponse]; })
      .def(pickle_members(&Sums::totals, &Sums::lowest, &Sums::highest, &Sums::vector,
                          &Sums::products, &Sums::cells));
}

}  // namespace

void register_models(py::module_& m) {
  register_family(m);
  register_fold(m);
  py::class_<core::Model, std::shared_ptr<core::Model>>(m, "Model")
      .def("fold", &core::Model::fold, WithoutGil());
  m.def("resident_model", resident_model);
  m.def("streamed_model", streamed_model);
  m.def("epsilon",
        [](const Family& family, const Array& x, const Array& eta, const MaybeArray& weights) {
          const bartlett::MatrixView design = view({x}, x.shape(0));
          const bartlett::VectorView predictor = view(eta);
          const bartlett::VectorView prior = view(weights);
          const bartlett::Options options = current_options();
          const py::gil_scoped_release release;
          return bartlett::epsilon(design, predictor, family, prior, options);
        });
  m.def("mean", [](const Family& family, const Array& eta) {
    const core::GlmModel model({family, current_options()},
                               core::rows_at(bartlett::MatrixView(eta.shape(0)), view(eta), {}));
    return model.predictions({});
  });
}

}  // namespace bindings
