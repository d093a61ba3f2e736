#include "host/python/values.hpp"

#include <nanobind/ndarray.h>

#include "host/cli/reports.hpp"

namespace varclock::python {
namespace {

template <class T>
std::vector<T> array_values(nb::handle value) {
  const auto array = nb::cast<nb::ndarray<const T, nb::c_contig, nb::device::cpu>>(value);
  return {array.data(), array.data() + array.size()};
}

template <class T>
nb::object owned_array(std::vector<T> values) {
  auto kept = std::make_unique<std::vector<T>>(std::move(values));
  const nb::capsule owner(kept.get(),
                          [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  std::vector<T>& held = *kept.release();
  return nb::ndarray<nb::numpy, T>(held.data(), {held.size()}, owner).cast();
}

char character_of(const Keywords& keywords, const char* name, const std::vector<std::string>& words,
                  const char* characters) {
  return keywords.has(name)
             ? characters[std::ranges::find(words, keywords.choice(name, words)) - words.begin()]
             : '\0';
}

}  // namespace

void Keywords::refuse(const char* name, const std::string& wanted) const {
  throw InputError("{} must be {}, not {}", name, wanted, excerpt(nb::repr(values_[name]).c_str()));
}

std::optional<double> Keywords::number(const char* name) const {
  const auto value = get<std::optional<double>>(name);
  if (value && !std::isfinite(*value)) refuse(name, "a finite number");
  return value;
}

std::optional<double> Keywords::positive(const char* name) const {
  const std::optional<double> value = number(name);
  if (value && *value <= 0) refuse(name, "above zero");
  return value;
}

std::string Keywords::choice(const char* name, const std::vector<std::string>& words) const {
  auto word = get<std::string>(name, words[0]);
  if (std::ranges::count(words, word) == 0) refuse(name, "one of " + join(words));
  return word;
}

std::vector<double> Keywords::numbers(const char* name) const {
  std::vector<double> values = has(name) ? array_values<double>(values_[name]) : std::vector<double>();
  if (const auto bad = std::ranges::find_if_not(values, [](double value) { return std::isfinite(value); });
      bad != values.end())
    throw InputError("{} holds {}, which is not a finite number", name, *bad);
  return values;
}

TableSource source_from(nb::handle value, const std::string& name) {
  if (nb::isinstance<nb::bytes>(value)) return nb::cast<nb::bytes>(value).c_str();
  std::vector<MemoryColumn> columns;
  for (const nb::handle column : value) {
    const auto array = nb::cast<nb::ndarray<const double, nb::c_contig, nb::device::cpu>>(column[1], false);
    columns.push_back({nb::cast<std::string>(column[0]),
                       {array.data(), array.size()},
                       nb::cast<std::vector<std::string>>(column[2]),
                       nb::cast<bool>(column[3])});
  }
  return {name, std::move(columns)};
}

ConditionedRows rows_from(nb::handle value) {
  const Keywords in(nb::cast<nb::dict>(value));
  ConditionedRows rows{
      {in.get<std::vector<std::string>>("columns"), in.numbers("values"),
       in.has("groups") ? array_values<std::uint64_t>(in["groups"]) : std::vector<std::uint64_t>(),
       in.numbers("weights")},
      in.get<std::vector<std::string>>("names"),
      in.numbers("conditions")};
  const Samples& samples = rows.samples;
  if (samples.dims() < 1 || samples.dims() > kMaxDims)
    throw InputError(
        "the data has {} coordinates, and 1 to {} are possible; choose with columns=, and make each row one "
        "sample",
        samples.dims(), kMaxDims);
  const auto has_each_row = [&](const auto& list) { return list.empty() || std::ssize(list) == rows.rows(); };
  if (rows.rows() < 1 || !has_each_row(samples.groups) || !has_each_row(samples.weights) ||
      std::ssize(rows.conditions) != rows.rows() * rows.count())
    throw InputError("the data needs at least one row, and as many groups, weights and conditions as rows");
  return rows;
}

nb::object to_array(std::vector<double> values) { return owned_array(std::move(values)); }

nb::dict to_python(const ConditionedRows& rows) {
  nb::dict out;
  out["columns"] = rows.samples.columns;
  out["values"] = to_array(rows.samples.values);
  out["groups"] = rows.samples.groups.empty() ? nb::none() : owned_array(rows.samples.groups);
  out["weights"] = rows.samples.weights.empty() ? nb::none() : to_array(rows.samples.weights);
  out["names"] = rows.names;
  out["conditions"] = to_array(rows.conditions);
  return out;
}

nb::dict to_python(const Figure& figure) {
  nb::list panels;
  for (const Panel& panel : figure.panels) {
    nb::list series;
    for (const Series& one : panel.series)
      series.append(nb::make_tuple(one.label, static_cast<int>(one.style), static_cast<int>(one.colour),
                                   one.x, one.y, one.low, one.high, one.z));
    const auto axis = [](const PlotAxis& own) { return nb::make_tuple(own.label, own.log, own.range); };
    panels.append(nb::make_tuple(panel.title, axis(panel.x), axis(panel.y), series, panel.legend != "off",
                                 panel.markers, panel.colour_label));
  }
  nb::dict out;
  out["title"] = figure.title;
  out["columns"] = figure.columns;
  out["panels"] = panels;
  return out;
}

nb::list to_python(std::span<const Estimate> estimates) {
  nb::list out;
  for (const auto& [name, interval, caveat] : estimates)
    out.append(nb::make_tuple(name, interval.estimate, interval.low, interval.high, caveat));
  return out;
}

nb::dict to_python(const ValidationResult& result) {
  nb::dict out;
  out["json"] = cli::verdict_json(result);
  out["sentence"] = cli::verdict_sentence(result, Spelling::kKeywords);
  out["advice"] = spelled(result.marked_advice, Spelling::kKeywords);
  out["csv"] = cli::validation_csv(result);
  out["figure"] = to_python(validation_figure(result));
  return out;
}

TableOptions table_options(const Keywords& keywords) {
  return {character_of(keywords, "delimiter", {"comma", "semicolon", "tab", "space", "bar"}, ",;\t |"),
          character_of(keywords, "decimal", {"point", "comma"}, ".,"),
          keywords.get<std::optional<bool>>("header"),
          keywords.integer("skip_lines", 0, 1'000'000).value_or(0)};
}

ResponseOptions response_options(const Keywords& keywords) {
  return {keywords.numbers("resolution"), keywords.get<std::vector<std::pair<double, double>>>("window"),
          keywords.get<bool>("histogram")};
}

LawFileOptions law_file_options(const Keywords& keywords) {
  return {.columns = keywords.get<std::vector<std::string>>("law_columns"),
          .transposed = keywords.get<bool>("law_transposed"),
          .summed_over = static_cast<double>(keywords.integer("law_summed_over", 1, kMaxDims).value_or(1)),
          .times_file = keywords.get<std::string>("law_times"),
          .time_unit = keywords.positive("law_time_unit").value_or(1),
          .running_diffusion = keywords.get<bool>("law_running_diffusion"),
          .trusts_summed_over = keywords.has("law_summed_over"),
          .drift_columns = keywords.get<std::vector<std::string>>("drift_columns")};
}

// From formulas, a file, or arrays with a row for each coordinate.
Medium medium_from(const Context& context, const Keywords& keywords) {
  Medium medium;
  if (keywords.has("formulas")) {
    const std::vector<double> added =
        keywords.has("added_variance") ? keywords.numbers("added_variance") : std::vector{1.0};
    const auto formulas = keywords.get<std::vector<std::string>>("formulas");
    if (!added.empty() && !formulas.empty())
      medium = formula_medium(formulas, keywords.positive("t_obs").value_or(1), added);
  } else if (keywords.has("law_file")) {
    medium = read_medium_table(context, keywords.get<std::string>("law_file"), law_file_options(keywords));
  } else if (const std::vector<double> times = keywords.numbers("times"); !times.empty()) {
    const std::vector<double> variances = keywords.numbers("variances");
    const std::vector<double> means = keywords.numbers("means");
    for (std::size_t at = 0; at + times.size() <= variances.size(); at += times.size())
      medium.clocks.push_back(
          measured_clock(context, "the law", times, std::span(variances).subspan(at, times.size())));
    for (std::size_t at = 0; at + times.size() <= means.size(); at += times.size())
      medium.drifts.emplace_back(times, std::vector(&means[at], &means[at] + times.size()));
  }
  if (medium.clocks.empty()) throw InputError("the law is empty");
  for (const double speed : keywords.numbers("drift"))
    medium.drifts.push_back(Drift::at_speed(speed, medium.clocks[0]));
  return medium;
}

}  // namespace varclock::python
