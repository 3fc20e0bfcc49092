// Sorts rows into sets by their labels, and drops the sets that carry no information.
#pragma once

#include <algorithm>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

#include "bartlett/detail/model/rows.hpp"

namespace bartlett::detail {

// The response of a model that conditions on each set's total.
struct SetResponse {
  double capacity;                     // the most events that one row can have
  void (*check)(double y, Index row);  // throws DataError at a value that the model cannot take
  const char* informative;             // completes "no set has …"
  const char* uninformative;           // completes "dropped sets …"

  // Whether the total could be shared among the rows in more than one way.
  [[nodiscard]] bool informs(Index size, double total) const {
    return size > 1 && total > 0 && total < capacity * static_cast<double>(size);
  }
};

struct Sets {
  Positions starts{0};  // set s is the rows from starts[s] up to starts[s + 1]
  RowSelection selection;

  [[nodiscard]] Index size() const { return count(starts) - 1; }
};

// Rows that are sorted by set.
struct GroupedRows {
  Data data;
  std::shared_ptr<const Sets> sets;
};

// The rows are checked before they are sorted, so that an error has the caller's row number.
inline void check_set_rows(const Data& data, const Positions& labels, const SetResponse& response) {
  const Index n = data.x.rows();
  check_lengths(data);
  check_length("y", data.y, n, true);
  if (count(labels) != n) {
    throw std::invalid_argument(
        message("the length of strata is ", labels.size(), ", but X has ", n, " rows"));
  }
  if (!data.trials.empty()) throw std::invalid_argument("matched sets take no trials");
  if (n == 0) throw Unfittable("there are no rows to fit");
  for (Index i = 0; i < n; ++i) {
    check_weight(value_or(data.weights, i, 1), i);
    check_offset(data, i);
    response.check(data.y[i], i);
  }
  const Columns columns = first_columns(data.x.cols());
  const ColumnReader reader(data.x, columns);
  VectorXd row(count(columns));
  VectorXd squares = VectorXd::Zero(count(columns));
  for (Index i = 0; i < n; ++i) {
    reader.read_row(i, row.data());
    squares += row.cwiseAbs2();
  }
  check_columns(data.x, columns, squares);
}

// Copies the rows of the informative sets, which keep the order in which they first appear.
inline GroupedRows group_rows(const Data& data, const Positions& labels,
                              const SetResponse& response) {
  check_set_rows(data, labels, response);
  struct Set {
    double weight;
    Index size = 0;
    double total = 0;
    Index next_place = -1;  // stays −1 in a set that is dropped
  };
  const Index n = data.x.rows();
  std::vector<Set> found;
  std::unordered_map<Index, std::size_t> numbers;
  numbers.reserve(labels.size() / 2);
  std::vector<std::size_t> set_of(labels.size());
  bool constant = true;
  for (Index i = 0; i < n; ++i) {
    const bool same = i > 0 && labels[i] == labels[i - 1];
    set_of[i] = same ? set_of[i - 1] : numbers.try_emplace(labels[i], found.size()).first->second;
    const double weight = value_or(data.weights, i, 1);
    if (set_of[i] == found.size()) found.push_back({weight});
    Set& set = found[set_of[i]];
    if (weight != set.weight) {
      throw DataError(message("a weight counts identical sets, so it must be the same throughout a "
                              "set, but it changes from ",
                              set.weight, " to ", weight),
                      i);
    }
    set.size += 1;
    set.total += data.y[i];
    constant = constant && data.y[i] == data.y[0];
  }

  auto sets = std::make_shared<Sets>();
  RowSelection& selection = sets->selection;
  selection.reason = response.uninformative;
  for (Set& set : found) {
    if (response.informs(set.size, set.total)) {
      set.next_place = sets->starts.back();
      sets->starts.push_back(set.next_place + set.size);
    } else {
      selection.dropped_sets += 1;
      selection.dropped_rows += set.size;
    }
  }
  if (constant && !response.informs(2, 2 * data.y[0])) throw constant_response(data.y[0]);
  if (sets->size() == 0) {
    throw Unfittable(message("no matched set is informative: none has ", response.informative,
                             "; check strata"));
  }
  Positions sorted(static_cast<std::size_t>(sets->starts.back()));
  selection.places.assign(labels.size(), -1);
  for (Index i = 0; i < n; ++i) {
    if (Index& next = found[set_of[i]].next_place; next >= 0)
      sorted[selection.places[i] = next++] = i;
  }
  return {copy_rows(data, sorted), std::move(sets)};
}

// The same likelihood with no weight above 1: each set is written out as often as its weight.
inline GroupedRows repeat_by_weight(const GroupedRows& given) {
  const Data& data = given.data;
  const Positions& starts = given.sets->starts;
  double total = 0;
  bool repeats = false;
  for (Index i = 0; i < data.weights.size(); ++i) {
    if (!is_count(data.weights[i]))
      throw std::invalid_argument(
          "an exact test needs whole-number weights, since they count sets");
    total += data.weights[i];
    repeats = repeats || data.weights[i] > 1;
  }
  if (!repeats) return given;
  check_total_weight(total);
  auto sets = std::make_shared<Sets>();
  Positions rows;
  for (Index s = 0; s + 1 < count(starts); ++s) {
    Positions own;
    for (Index i = starts[s]; i < starts[s + 1]; ++i) {
      if (data.weights[i] > 0) own.push_back(i);
    }
    for (Index copy = 0; !own.empty() && copy < static_cast<Index>(data.weights[own[0]]); ++copy) {
      rows.insert(rows.end(), own.begin(), own.end());
      sets->starts.push_back(count(rows));
    }
  }
  Data repeated = copy_rows(data, rows);
  repeated.weights = {};
  return {std::move(repeated), std::move(sets)};
}

}  // namespace bartlett::detail
