// Families, rows, and the passes that travel to rows which are elsewhere.
#include "bartlett/detail/inference/correction.hpp"
#include "bartlett/detail/inference/fitted.hpp"
#include "bartlett/detail/models/patterns.hpp"
#include "bartlett/detail/models/residuals.hpp"
#include "bartlett/detail/models/streamed.hpp"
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

Integers to_integers(const core::Positions& values) {
  Integers array(core::count(values));
  std::copy(values.begin(), values.end(), array.mutable_data());
  return array;
}

py::object to_record(const core::Abilities& can) {
  return record({{"firth", py::bool_(can.firth)},
                 {"exact", py::bool_(can.exact)},
                 {"likelihood", py::bool_(can.likelihood)},
                 {"saddlepoint", py::bool_(can.saddlepoint)}});
}

Rows resident_rows(const Family& family, const py::tuple& panels, const Array& y,
                   const MaybeArray& trials, const MaybeArray& weights, const MaybeArray& offset,
                   const std::optional<Integers>& starts, int threads) {
  bartlett::Data data(view(panels, y.shape(0)), view(y));
  data.trials = view(trials);
  data.weights = view(weights);
  data.offset = view(offset);
  bartlett::Options options = current_options();
  if (threads > 0) options.threads = threads;
  return {starts ? core::matched_model(options, data, positions(*starts))
                 : core::glm_model({family, options}, data),
          py::make_tuple(panels, y, trials, weights, offset)};
}

// `sample` is stored as the pieces are, and may have no rows.
Rows streamed_rows(const Rows& sample, const core::Reply* survey, const py::function& fold) {
  const auto send = [function = py::handle(fold)](const core::Message& message) {
    const WithGil gil;
    return call(function, py::cast(core::Message(message))).cast<core::Reply>();
  };
  const core::Model& like = *sample.model;
  core::Preview preview{like.storage.panels, std::nullopt, sample.model};
  if (survey != nullptr) preview.survey = *survey;
  return {core::streamed_glm(like.setting, like.width, send, std::move(preview)),
          py::make_tuple(fold, sample.kept)};
}

void register_family(py::module_& m) {
  const auto make = [](const std::string& name, const std::string& link,
                       std::optional<double> dispersion, std::optional<double> theta) {
    Family family(name, link);
    family.dispersion = dispersion;
    family.theta = theta;
    family.link = core::Setting(family, {}).distribution->link;
    return family;
  };
  py::class_<Family>(m, "Family")
      .def(py::init(make))
      .def_readonly("name", &Family::name)
      .def_readonly("link", &Family::link)
      .def_readonly("dispersion", &Family::dispersion)
      .def_readonly("theta", &Family::theta)
      .def_property_readonly("estimates_dispersion",
                             [](const Family& f) { return !core::Setting(f, {}).dispersion; })
      .def_property_readonly(
          "can", [](const Family& f) { return to_record(core::glm_abilities({f, {}})); })
      .def_property_readonly(
          "takes_trials",
          [](const Family& f) { return core::Setting(f, {}).distribution->uses_trials; })
      .def("__reduce__", [](const Family& f) {
        return py::make_tuple(py::type::of<Family>(),
                              py::make_tuple(f.name, f.link, f.dispersion, f.theta));
      });
}

py::object informative_sets(const Rows& rows, const Integers& labels) {
  const core::Positions sets = positions(labels);
  const bartlett::Data& data = resident(rows).data;
  const core::InformativeSets found =
      without_gil([&] { return core::informative_sets(data, sets); });
  return record({{"rows", to_integers(found.rows)},
                 {"starts", to_integers(found.starts)},
                 {"findings", to_records(core::diagnose_sets(found))}});
}

py::list pooled(const Rows& rows) {
  const core::ResidentModel& model = resident(rows);
  const core::ColumnReader x(model.data.x, core::first_columns(model.width));
  const core::Pool pool = without_gil([&] {
    return core::pool_rows(model, x.size(), [&](Index i, core::Pool::Key& key) {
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

core::Positions positions(const Integers& array) {
  return {array.data(), array.data() + array.size()};
}

const core::ResidentModel& resident(const Rows& rows) {
  if (rows.model->resident() == nullptr) throw py::type_error("these rows are not in memory");
  return *rows.model->resident();
}

void register_models(py::module_& m) {
  register_family(m);
  value_class<core::Message>(m, "Message").def_static("survey", [] { return core::Message{}; });
  value_class<core::Reply>(m, "Reply").def("__add__", [](core::Reply a, const core::Reply& b) {
    return a += b;
  });
  refuse_pickling(
      py::class_<Rows>(m, "Rows")
          .def_property_readonly(
              "can", [](const Rows& rows) { return to_record(rows.model->abilities()); })
          .def("answer",
               [](const Rows& rows, const core::Message& message) {
                 const core::ResidentModel& piece = resident(rows);
                 return without_gil([&] { return core::answer(piece, message); });
               })
          .def("check",
               [](const Rows& rows) {
                 without_gil([&] { return core::checked_problem(rows.model, false); });
               })
          .def("informative_sets", informative_sets)
          .def("residual_terms",
               [](const Rows& rows) {
                 const core::ResidentModel& model = resident(rows);
                 return to_array(without_gil([&] { return core::residual_terms(model); }));
               })
          .def("pooled", pooled));
  m.def("resident_rows", resident_rows);
  m.def("streamed_rows", streamed_rows);
  m.def("epsilon",
        [](const Family& family, const py::tuple& x, const Array& eta, const MaybeArray& weights) {
          const core::ModelPointer model =
              core::glm_model({family, current_options()},
                              core::rows_at(view(x, eta.shape(0)), view(eta), view(weights)));
          return without_gil([&] { return core::epsilon_at_offset(*model); });
        });
  m.def("mean", [](const Family& family, const Array& eta) {
    const bartlett::Data rows = core::rows_at(bartlett::MatrixView(eta.shape(0)), view(eta), {});
    return to_array(core::glm_model({family, current_options()}, rows)->predictions({}));
  });
}

}  // namespace bindings
