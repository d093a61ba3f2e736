#include "host/services/options.hpp"

#include <algorithm>

#include "host/base/text.hpp"
#include "host/plot/figure.hpp"

namespace varclock {
namespace {

using Words = std::vector<std::string>;

// One of the words, or its character.
void add_character(Options& options, const Options::Option& option, const Words& words,
                   std::string_view characters, const std::function<void(char)>& take) {
  options.custom(option, [=](const std::string& text) {
    const std::size_t place =
        text.size() == 1 ? characters.find(text[0]) : std::ranges::find(words, text) - words.begin();
    if (place >= words.size())
      throw InputError("{} must be one of {}, not '{}'", marked(option.name), join(words), excerpt(text));
    take(characters[place]);
  });
}

}  // namespace

std::string marked(const std::string& option) {
  return option[0] == '-' ? fmt::format("⟦{}⟧", option.substr(option.find_first_not_of('-'))) : option;
}

void Options::group(const std::string& heading) { group_ = heading; }

void Options::flag(const std::string& name, const std::string& help, bool& target) {
  entries_.push_back({{name, "", help}, group_, Form::kFlag, [&target](const Words& values) {
                        target = values.at(0) != "no" && values[0] != "0";
                      }});
}

void Options::custom(const Option& option, const std::function<void(const std::string&)>& take) {
  entries_.push_back({option, group_, Form::kOne, [name = marked(option.name), take](const Words& values) {
                        if (values.size() != 1)
                          throw InputError("{} takes one value, and got {}", name, excerpt(join(values)));
                        if (values[0].empty()) throw InputError("{} is empty; give it a value", name);
                        take(values[0]);
                      }});
}

void Options::text(const Option& option, std::string& target) {
  custom(option, [&target](const std::string& value) { target = value; });
}

void Options::output(const Option& option, std::string& target) {
  custom(option, [this, &target](const std::string& value) { add_output(target = value); });
}

void Options::add_output(const fs::path& path) {
  std::error_code ignored;
  const auto place = [&](const fs::path& one) {
    return fs::weakly_canonical(fs::absolute(one, ignored), ignored);
  };
  if (!is_stream(path) && std::ranges::count(outputs_, place(path), place) > 0)
    throw InputError("{} is named for two outputs of this command; give each its own", path.string());
  for (const fs::path& input : inputs_) check_distinct(path, input);
  outputs_.push_back(path);
}

void Options::add_input(const fs::path& path) {
  for (const fs::path& written : outputs_) check_distinct(written, path);
  inputs_.push_back(path);
}

void Options::plot(const std::string& what, std::string& target) {
  custom({"--plot", "FILE", fmt::format("Plot {} (.png, .svg or .pdf)", what)},
         [this, &target](const std::string& name) {
           check_plot_output(target = name);
           add_output(name);
         });
}

void Options::repeated(const Option& option, Words& target) {
  entries_.push_back({option, group_, Form::kRepeated, [&target](const Words& values) { target = values; }});
}

void Options::several(const Option& option, Words& target) {
  repeated(option, target);
  entries_.back().form = Form::kSeveral;
}

void Options::list(const Option& option, Words& target) {
  repeated(option, target);
  entries_.back().form = Form::kList;
}

void Options::numbers(const Option& option, std::vector<double>& target) {
  entries_.push_back(
      {option, group_, Form::kList, [name = marked(option.name), &target](const Words& values) {
         target = parse_numbers(join(values, ","), name);
       }});
}

void Options::choice(const Option& option, std::string& target) {
  custom(option, [option, &target](const std::string& value) {
    const std::vector<std::string> words = split(option.value, '|');
    if (std::find(words.begin(), words.end(), value) == words.end()) {
      throw InputError("{} must be one of {}, not '{}'", marked(option.name), join(words), excerpt(value));
    }
    target = value;
  });
}

void Options::real(const Option& option, bool must_be_positive, const std::function<void(double)>& take) {
  custom(option, [name = marked(option.name), must_be_positive, take](const std::string& text) {
    const double value = parse_number(text, name);
    if (must_be_positive && value <= 0) throw InputError("{} must be positive, not {}", name, text);
    take(value);
  });
}

void Options::whole(const Option& option, Index low, Index high, const std::function<void(Index)>& take) {
  custom(option, [name = marked(option.name), low, high, take](const std::string& text) {
    take(parse_integer(text, name, low, high));
  });
}

const Options::Entry* Options::find(const std::string& name) const {
  const auto found = std::ranges::find(
      entries_, name, [](const Entry& entry) -> const std::string& { return entry.option.name; });
  return found == entries_.end() ? nullptr : &*found;
}

void Options::take(const std::string& name, const Words& values) {
  if (find(name) == nullptr) throw InputError("there is no option {}", marked(name));
  Entry& entry = entries_[find(name) - entries_.data()];
  entry.is_given = true;
  entry.take(values);
}

bool Options::given(const std::string& name) const { return find(name) != nullptr && find(name)->is_given; }

TableSource Options::source(const std::string& name) const {
  if (const auto table = std::ranges::find(tables_, name, &TableSource::name); table != tables_.end())
    return *table;
  for (const fs::path& written : outputs_) check_distinct(written, name);
  return name;
}

void Options::refuse_unless(bool applies, std::initializer_list<const char*> options,
                            const std::string& needed) const {
  for (const char* option : options) {
    if (!applies && given(option))
      throw InputError("{} applies only {}; leave it out", marked(option), needed);
  }
}

void Options::warn_unless(bool applies, std::initializer_list<const char*> options,
                          const std::string& reason) const {
  for (const char* option : options) {
    if (!applies && given(option))
      context_.warn(fmt::format("{} has no effect, since {}", marked(option), reason));
  }
}

void add_table_options(Options& options, TableOptions& table) {
  options.group("Reading tables (detected unless given)");
  add_character(options, {"--delimiter", "NAME", "comma, semicolon, tab, space or bar"},
                {"comma", "semicolon", "tab", "space", "bar"}, ",;\t |",
                [&table](char c) { table.delimiter = c; });
  add_character(options, {"--decimal", "point|comma", "The decimal mark"}, {"point", "comma"}, ".,",
                [&table](char c) { table.decimal_mark = c; });
  add_character(options, {"--header", "yes|no", "Whether a row of names comes first"}, {"yes", "no"}, "yn",
                [&table](char c) { table.header = c == 'y'; });
  options.integer({"--skip-lines", "N", "Lines to pass over at the top"}, table.skip_lines, 0, 1'000'000);
}

}  // namespace varclock
