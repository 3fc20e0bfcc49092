// Families, rows, and the passes that travel to rows which are elsewhere.
#include "bartlett/detail/hypothesis/correction.hpp"
#include "bartlett/detail/model/clogit/clogit.hpp"
#include "bartlett/detail/model/cpoisson/cpoisson.hpp"
#include "bartlett/detail/model/glm/residuals.hpp"
#include "bartlett/detail/model/glm/streamed.hpp"
#include "bindings.hpp"

namespace bindings {
namespace {

using bartlett::Family;
using MaybeArray = std::optional<Array>;

constexpr py::ssize_t kItem = sizeof(double);

bartlett::VectorView view(const MaybeArray& array) {
  if (!array) return {};
  return {array->data(), array->shape(0), array->strides(0) / kItem};
}

template <class T>
const T* contiguous(py::handle array) {
  using Exact = py::array_t<T, py::array::c_style>;
  if (array.is_none()) return nullptr;
  if (!py::isinstance<Exact>(array)) throw py::type_error("a sparse panel has the wrong type");
  return py::reinterpret_borrow<Exact>(array).data();
}

// X is given as panels side by side: matrices in any layout, or records of sparse entries.
bartlett::MatrixView view(const py::tuple& panels, Index rows) {
  using Kind = core::Panel::Kind;
  bartlett::MatrixView x(rows);
  for (const py::handle given : panels) {
    if (!py::isinstance<py::array>(given)) {
      core::SparsePanel panel;
      panel.cols = given.attr("width").cast<Index>();
      panel.codes = contiguous<std::int32_t>(given.attr("codes"));
      panel.values = contiguous<double>(given.attr("values"));
      panel.starts = contiguous<std::int64_t>(given.attr("starts"));
      if (panel.values != nullptr)
        panel.kind = panel.starts != nullptr ? Kind::compressed : Kind::scaled;
      x.append_panel(panel);
      continue;
    }
    if (!py::isinstance<Array>(given)) throw py::type_error("a dense panel must hold float64");
    const auto panel = py::reinterpret_borrow<Array>(given);
    for (py::ssize_t j = 0; j < panel.shape(1); ++j) {
      x.append({panel.data() + (j * (panel.strides(1) / kItem)), panel.shape(0),
                panel.strides(0) / kItem});
    }
  }
  return x;
}

bartlett::VectorView vector_of(py::handle block, const char* name) {
  const py::object given = block.attr(name);
  if (given.is_none()) return {};
  if (!py::isinstance<Array>(given)) throw py::type_error("a block's vectors must hold float64");
  return view(py::reinterpret_borrow<Array>(given));
}

Model glm(const Family& family, const py::object& block, int threads) {
  return {core::glm_likelihood({family, current_options(threads)}, data_of(block)), block};
}

// `sample` is stored as the pieces are, and may have no rows.
Model streamed_glm(const Family& family, const py::object& sample, const core::Reply* summary,
                   const py::function& fold) {
  const auto send = [function = py::handle(fold)](const core::Message& message) {
    const WithGil gil;
    return call(function, py::cast(core::Message(message))).cast<core::Reply>();
  };
  const core::LikelihoodPtr like = glm(family, sample, 0).likelihood;
  core::StreamPreview preview{like->storage.panels, std::nullopt, like};
  if (summary != nullptr) preview.summary = *summary;
  return {core::streamed_glm({family, current_options()}, like->width, send, std::move(preview)),
          py::make_tuple(fold, sample)};
}

// A model of sets copies its rows, so it keeps nothing of the block.
template <auto kMake>
Model of_sets(const py::object& block, const Integers& labels) {
  const bartlett::Data data = data_of(block);
  const core::Positions strata = positions(labels);
  const bartlett::Options options = current_options();
  return {without_gil([&] { return kMake(data, strata, options); }), py::none()};
}

void register_family(py::module_& m) {
  const auto make = [](const std::string& name, const std::string& link,
                       std::optional<double> dispersion, std::optional<double> theta) {
    Family family(name, link);
    family.dispersion = dispersion;
    family.theta = theta;
    family.link = core::GlmSpecification(family, {}).distribution->link;
    return family;
  };
  py::class_<Family>(m, "Family")
      .def(py::init(make))
      .def_readonly("name", &Family::name)
      .def_readonly("link", &Family::link)
      .def_readonly("dispersion", &Family::dispersion)
      .def_readonly("theta", &Family::theta)
      .def_property_readonly(
          "estimates_dispersion",
          [](const Family& f) { return !core::GlmSpecification(f, {}).dispersion; })
      .def_property_readonly(
          "takes_trials",
          [](const Family& f) { return core::GlmSpecification(f, {}).distribution->uses_trials; })
      .def_property_readonly("eta_range",
                             [](const Family& f) {
                               const core::Distribution& d =
                                   *core::GlmSpecification(f, {}).distribution;
                               return std::pair(d.lower, d.upper);
                             })
      .def("__reduce__", [](const Family& f) {
        return py::make_tuple(py::type::of<Family>(),
                              py::make_tuple(f.name, f.link, f.dispersion, f.theta));
      });
}

py::list pooled(const py::object& block) {
  const bartlett::Data data = data_of(block);
  const bartlett::Options options = current_options();
  const core::ColumnReader x(data.x, core::first_columns(data.x.cols()));
  const core::CovariatePatterns pool = without_gil([&] {
    return core::pool_rows(data, options, x.size(),
                           [&](Index i, core::CovariatePatterns::Key& key) {
                             x.read_row(i, key.data());
                             return 1.0;
                           });
  });
  py::list patterns;
  for (const auto& [key, totals] : pool.patterns)
    patterns.append(py::make_tuple(totals.first_row, totals.events, totals.units));
  return patterns;
}

}  // namespace

bartlett::Data data_of(py::handle block) {
  const bartlett::VectorView y = vector_of(block, "y");
  bartlett::Data data(view(block.attr("panels"), y.size()), y);
  data.trials = vector_of(block, "trials");
  data.weights = vector_of(block, "weights");
  data.offset = vector_of(block, "offset");
  data.units.copies = vector_of(block, "copies");
  data.units.cluster_sizes = vector_of(block, "cluster_sizes");
  if (!data.units.cluster_sizes.empty()) data.units.cluster = vector_of(block, "cluster");
  return data;
}

core::Positions positions(const Integers& array) {
  return {array.data(), array.data() + array.size()};
}

void register_models(py::module_& m) {
  register_family(m);
  value_class<core::Message>(m, "Message").def_static("summary", [] { return core::Message{}; });
  value_class<core::Reply>(m, "Reply").def("__add__", [](core::Reply a, const core::Reply& b) {
    return a += b;
  });
  const auto methods = [](const Model& model) {
    return method_names(
        [&](core::Method method) { return core::supports(*model.likelihood, method); });
  };
  const auto require = [](const Model& model, const std::string& method) {
    core::require(*model.likelihood, nullptr, method_named(method));
  };
  const auto check = [](const Model& model) {
    const WithoutGil released;
    core::checked_problem(model.likelihood,
                          core::estimator_for(*model.likelihood, core::Method::ml));
  };
  const auto renewed = [](const Model& model, int threads) {
    const auto& rows = model.likelihood->as<core::InMemory>();
    return Model{rows.with_data(rows.data(), current_options(threads)), model.kept};
  };
  refuse_pickling(py::class_<Model>(m, "Likelihood")
                      .def("methods", methods)
                      .def("require", require)
                      .def("check", check)
                      .def("with_current_options", renewed));
  m.def("glm", glm);
  m.def("streamed_glm", streamed_glm);
  m.def("clogit", of_sets<core::clogit_likelihood>);
  m.def("cpoisson", of_sets<core::cpoisson_likelihood>);
  m.def("answer", [](const Family& family, const py::object& block, int threads,
                     const core::Message& message) {
    const core::GlmPasses piece({family, current_options(threads)}, data_of(block));
    return without_gil([&] { return core::answer(piece, message); });
  });
  m.def("residual_terms", [](const Family& family, const py::object& block) {
    const core::GlmSpecification specification(family, current_options());
    const bartlett::Data data = data_of(block);
    return to_array(without_gil([&] { return core::residual_terms(specification, data); }));
  });
  m.def("pooled", pooled);
  m.def("epsilon",
        [](const Family& family, const py::tuple& x, const Array& eta, const MaybeArray& weights) {
          const core::LikelihoodPtr model =
              core::glm_likelihood({family, current_options()},
                                   core::rows_at(view(x, eta.shape(0)), view(eta), view(weights)));
          return without_gil([&] { return core::epsilon_at_offset(*model); });
        });
  m.def("mean", [](const Family& family, const Array& eta, bool derivative) {
    const bartlett::Data rows = core::rows_at(bartlett::MatrixView(eta.shape(0)), view(eta), {});
    return to_array(core::GlmPasses({family, current_options()}, rows).means({}, derivative));
  });
}

}  // namespace bindings
