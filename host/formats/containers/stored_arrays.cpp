// Which of a container's arrays make the table.
#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <map>
#include <numeric>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/containers/containers.hpp"
#include "host/formats/limits.hpp"

namespace varclock {
namespace {

std::string_view without_slashes(std::string_view path) {
  while (path.starts_with('/')) path.remove_prefix(1);
  while (path.ends_with('/')) path.remove_suffix(1);
  return path;
}

std::string group_of(const StoredArray& array) { return array.path.substr(0, array.path.rfind('/') + 1); }
Index width_of(const StoredArray& array) { return array.shape.size() == 2 ? array.shape[1] : 1; }

// The first is the matrix, if there is one.
using Candidate = std::vector<const StoredArray*>;

// Links can show one array in two groups. A table is dropped if another has all of its arrays.
std::vector<Candidate> without_copies(std::vector<Candidate> candidates) {
  std::ranges::stable_sort(candidates, std::greater<>(), &Candidate::size);
  std::set<std::string> seen;
  std::erase_if(candidates, [&](const Candidate& candidate) {
    bool is_copy = true;
    for (const StoredArray* array : candidate) is_copy &= !seen.insert(array->origin).second;
    return is_copy;
  });
  return candidates;
}

// With `named`, only that array's.
std::vector<Candidate> candidates_of(const ContainerRequest& request, std::span<const StoredArray> arrays,
                                     const StoredArray* named) {
  std::map<std::pair<std::string, Index>, std::pair<Candidate, Candidate>> matrices_and_vectors;
  for (const StoredArray& array : arrays) {
    const bool is_sibling = named != nullptr && group_of(array) == group_of(*named) &&
                            array.shape == std::vector{named->shape[0]};
    if (!is_sibling && !request.includes(array.path)) continue;
    auto& [matrices, vectors] = matrices_and_vectors[{group_of(array), array.shape[0]}];
    (&array == named || (array.shape.size() == 2 && !array.is_field) ? matrices : vectors).push_back(&array);
  }
  std::vector<Candidate> candidates;
  for (const auto& [place, kinds] : matrices_and_vectors) {
    // A dimension's own values, or a list of names, are no table.
    const auto is_amount = [](const StoredArray* array) {
      return !array->by_name_only && !array->read_texts;
    };
    if (kinds.first.empty() && std::ranges::any_of(kinds.second, is_amount))
      candidates.push_back(kinds.second);
    for (const StoredArray* matrix : kinds.first) {
      Candidate& candidate = candidates.emplace_back(1, matrix);
      if (std::ssize(kinds.second) <= kMaxColumns / std::ssize(kinds.first))
        candidate.insert(candidate.end(), kinds.second.begin(), kinds.second.end());
    }
  }
  return without_copies(std::move(candidates));
}

Table names_of(const ContainerRequest& request, const Candidate& candidate) {
  const StoredArray& first = *candidate[0];
  Table table{request.file.string() + (request.part.empty() ? "" : ":" + request.part), {}, first.shape[0]};
  for (const StoredArray* array : candidate) {
    check_table_size(table.name, 0, std::ssize(table.columns) + width_of(*array));
    const std::string name = array->path.substr(group_of(*array).size());
    for (Index j = 1; j <= width_of(*array); ++j) {
      Column& column = table.columns.emplace_back();
      column.name = array->shape.size() == 1 ? name : array->is_field ? fmt::format("{}_{}", name, j) : "";
      std::tie(column.unit, column.is_date) = std::tie(array->unit, array->is_date);
      column.by_name_only = candidate.size() > 1 && (array->by_name_only || array->read_texts);
    }
  }
  return table;
}

bool has_chosen_columns(const ContainerRequest& request, const Candidate& candidate) {
  try {
    return !request.choose || !request.choose(names_of(request, candidate)).empty();
  } catch (const InputError&) {
    return false;
  }
}

std::string described(const Candidate& candidate) {
  const StoredArray& first = *candidate[0];
  const bool is_set = first.shape.size() == 1 && candidate.size() > 1;
  return fmt::format("{} ({}{})", excerpt(first.path), fmt::join(first.shape, " x "),
                     is_set ? fmt::format(", with {} more of that length", candidate.size() - 1) : "");
}

void fill_chosen(const ContainerRequest& request, const Candidate& candidate, Table& table) {
  std::vector<bool> kept(table.columns.size(), !request.choose);
  for (const int c : request.choose ? request.choose(table) : std::vector<int>()) kept[c] = true;
  std::vector<std::pair<const StoredArray*, int>> wanted;  // with its first column
  Index columns = 0;
  for (int first = 0; const StoredArray* array : candidate) {
    if (std::count(kept.begin() + first, kept.begin() + first + width_of(*array), true) > 0) {
      wanted.emplace_back(array, first);
      columns += width_of(*array);
    }
    first += static_cast<int>(width_of(*array));
  }
  check_table_size(table.name, table.rows, columns);
  for (const auto& [array, first] : wanted) {
    if (array->read_texts) {
      table.fill_with_texts(first, array->read_texts());
      continue;
    }
    const std::vector<double> values = array->read();
    const Index width = width_of(*array);
    for (int j = 0; j < width; ++j) {
      if (!kept[first + j]) continue;
      std::vector<double> column(table.rows);
      for (Index i = 0; i < table.rows; ++i)
        column[i] = values.at(array->by_column ? j * table.rows + i : i * width + j);
      table.fill(first + j, std::move(column));
      if (Column& own = table.columns[first + j]; array->read_exactly && own.has_long_values())
        own.keep_apart(array->read_exactly(), array->by_column ? j * table.rows : j,
                       array->by_column ? 1 : width);
    }
  }
}

}  // namespace

bool ContainerRequest::includes(std::string_view path) const {
  const std::string_view wanted = without_slashes(part);
  path = without_slashes(path);
  return wanted.empty() || path == wanted || (path.starts_with(wanted) && path[wanted.size()] == '/');
}

void ContainerRequest::ask_for_part(std::span<const std::string> parts) const {
  constexpr std::size_t kListed = 20;
  if (parts.empty())
    throw InputError("{} holds no array of real numbers with shape (N,) or (N, d)", file.string());
  throw InputError("{} does not name one table; write {}:PART, where PART is one of: {}{}",
                   part.empty() ? file.string() : file.string() + ":" + part, file.string(),
                   join(parts.first(std::min(parts.size(), kListed))),
                   parts.size() > kListed ? fmt::format(", and {} more", parts.size() - kListed) : "");
}

Table table_of_arrays(const ContainerRequest& request, std::vector<StoredArray> arrays) {
  for (StoredArray& array : arrays) std::erase(array.shape, 1);  // MATLAB's vectors are matrices
  std::erase_if(arrays, [](const StoredArray& array) {
    return array.shape.empty() || array.shape.size() > 2 || std::ranges::count(array.shape, 0) > 0;
  });
  const auto found = std::ranges::find(arrays, without_slashes(request.part),
                                       [](const StoredArray& array) { return without_slashes(array.path); });
  const StoredArray* named = found == arrays.end() ? nullptr : &*found;
  std::vector<Candidate> candidates = candidates_of(request, arrays, named);
  const std::vector<Candidate> offered =
      !candidates.empty()
          ? candidates
          : candidates_of({request.context, request.file, "", request.choose}, arrays, nullptr);
  if (candidates.size() > 1)
    std::erase_if(candidates,
                  [&](const Candidate& candidate) { return !has_chosen_columns(request, candidate); });
  if (candidates.size() != 1) {
    std::vector<std::string> parts(offered.size());
    std::ranges::transform(offered, parts.begin(), described);
    request.ask_for_part(parts);
  }
  Table table = names_of(request, candidates[0]);
  if (named != nullptr) {
    table.coordinates.resize(width_of(*named));
    std::iota(table.coordinates.begin(), table.coordinates.end(), 0);
  }
  fill_chosen(request, candidates[0], table);
  request.context.note(fmt::format("{}: read {}", request.file.string(), described(candidates[0])));
  return table;
}

}  // namespace varclock
