// Serialises the core's values for another process with the same version. Do not store the bytes.
#pragma once

#include <Eigen/Core>
#include <cstring>
#include <map>
#include <stdexcept>
#include <string>
#include <string_view>
#include <tuple>
#include <type_traits>
#include <variant>
#include <vector>

#include "bartlett/results.hpp"

namespace bindings {

// The same `visit` functions write and read a value, so the two cannot disagree.
class Archive {
 public:
  Archive() = default;
  explicit Archive(std::string_view bytes) : unread_(bytes), reading_(true) {}

  template <class T>
  void visit(T& value) {
    if constexpr (std::is_arithmetic_v<T> || std::is_enum_v<T>) {
      copy(&value, sizeof value);
    } else {
      std::apply([this](auto&... field) { this->visit_all(field...); }, value.fields());
    }
  }

  template <int Cols>
  void visit(Eigen::Matrix<double, Eigen::Dynamic, Cols>& matrix) {
    const Eigen::Index rows = length(matrix.rows());
    const Eigen::Index cols = length(matrix.cols());
    matrix.resize(rows, cols);
    copy(matrix.data(), sizeof(double) * static_cast<std::size_t>(matrix.size()));
  }

  template <class T>
  void visit(std::vector<T>& items) {
    items.resize(length(items.size()));
    for (T& item : items) visit(item);
  }

  void visit(std::string& text) {
    text.resize(length(text.size()));
    copy(text.data(), text.size());
  }

  template <class First, class Second>
  void visit(std::pair<First, Second>& pair) {
    visit_all(pair.first, pair.second);
  }

  // The public types have no fields(), which would become part of their interface.
  void visit(bartlett::Diagnostic& note) {
    visit_all(note.code, note.message, note.columns, note.evidence.cause, note.evidence.facts,
              note.evidence.clause, note.evidence.values);
  }
  void visit(bartlett::Fit& fit) {
    visit_all(fit.coef, fit.cov, fit.loglik, fit.dispersion, fit.rank, fit.separated, fit.boundary,
              fit.diagnostics, fit.deviance, fit.df_resid, fit.aic, fit.theta);
  }

  template <class Key, class Value>
  void visit(std::map<Key, Value>& items) {
    std::vector<std::pair<Key, Value>> pairs(items.begin(), items.end());
    visit(pairs);
    if (reading_) items.insert(pairs.begin(), pairs.end());
  }

  template <class... Types>
  void visit(std::variant<Types...>& choice) {
    const std::size_t wanted = length(choice.index());
    std::size_t index = 0;
    const auto choose = [&](auto empty) {
      if (index++ != wanted) return;
      if (reading_) choice = std::move(empty);
      visit(std::get<decltype(empty)>(choice));
    };
    (choose(Types{}), ...);
  }

  std::string written;

 private:
  template <class... Types>
  void visit_all(Types&... values) {
    (visit(values), ...);
  }

  template <class Size>
  Size length(Size size) {
    visit(size);
    return size;
  }

  void copy(void* value, std::size_t size) {
    if (size == 0) return;
    if (!reading_) {
      written.append(static_cast<const char*>(value), size);
      return;
    }
    if (size > unread_.size())
      throw std::invalid_argument("this pickle is cut short, or from another version");
    std::memcpy(value, unread_.data(), size);
    unread_.remove_prefix(size);
  }

  std::string_view unread_;
  bool reading_ = false;
};

template <class T>
std::string to_bytes(T& value) {
  Archive archive;
  archive.visit(value);
  return std::move(archive.written);
}

template <class T>
T from_bytes(std::string_view bytes) {
  T value;
  Archive(bytes).visit(value);
  return value;
}

}  // namespace bindings
