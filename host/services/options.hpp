// The options of one verb. A request declares them here once, and each front end fills them in: the command
// line from its words, and Python from its keywords. So both make the same checks, in the same words.
#pragma once

#include <optional>

#include "host/formats/table_source.hpp"

namespace varclock {

class Options {
 public:
  explicit Options(Context context) : context_(std::move(context)) {}
  Options(const Options&) = delete;
  Options& operator=(const Options&) = delete;

  struct Option {
    std::string name;   // without dashes, a positional argument
    std::string value;  // what the help calls its value
    std::string help;
    bool required = false;
  };

  // The heading under which the help lists the options that follow.
  void group(const std::string& heading);
  void flag(const std::string& name, const std::string& help, bool& target);
  void custom(const Option& option, const std::function<void(const std::string&)>& take);
  void text(const Option& option, std::string& target);
  // May be given many times.
  void repeated(const Option& option, std::vector<std::string>& target);
  // The same, and it takes every word up to the next option.
  void several(const Option& option, std::vector<std::string>& target);
  // Separated by commas, as split_list() reads them.
  void list(const Option& option, std::vector<std::string>& target);
  void numbers(const Option& option, std::vector<double>& target);
  // The value must be one of the words in option.value, such as "fast|paper".
  void choice(const Option& option, std::string& target);

  template <class Target>
  void number(const Option& option, Target& target) {
    real(option, false, [&target](double value) { target = value; });
  }
  template <class Target>
  void positive(const Option& option, Target& target) {
    real(option, true, [&target](double value) { target = value; });
  }
  template <class Target>
  void integer(const Option& option, Target& target, Index low, Index high) {
    whole(option, low, high, [&target](Index value) { target = value; });
  }

  // A file to be written, which no input may then be.
  void output(const Option& option, std::string& target);
  void add_output(const fs::path& path);
  // One that is read before the outputs are known.
  void add_input(const fs::path& path);
  // Checks the name at once.
  void plot(const std::string& what, std::string& target);

  enum class Form { kFlag, kOne, kList, kRepeated, kSeveral };
  struct Entry {
    Option option;
    std::string group;
    Form form;
    std::function<void(const std::vector<std::string>&)> take;
    bool is_given = false;
  };
  const std::vector<Entry>& entries() const { return entries_; }
  // Null if it takes no such option.
  const Entry* find(const std::string& name) const;
  // A list comes split into its items.
  void take(const std::string& name, const std::vector<std::string>& values);
  // A table in memory, which an option then names in place of a file.
  void add_table(TableSource table) { tables_.push_back(std::move(table)); }

  const Context& context() const { return context_; }
  TableSource source(const std::string& name) const;
  bool given(const std::string& name) const;
  // An option that is given and not followed would leave a result that was not asked for, so it is an error.
  void refuse_unless(bool applies, std::initializer_list<const char*> options,
                     const std::string& needed) const;
  // For options that cannot change the result, such as a seed where nothing is random. Scripts pass those to
  // every command, so they get a warning.
  void warn_unless(bool applies, std::initializer_list<const char*> options, const std::string& reason) const;

 private:
  void real(const Option& option, bool must_be_positive, const std::function<void(double)>& take);
  void whole(const Option& option, Index low, Index high, const std::function<void(Index)>& take);

  Context context_;
  std::string group_ = "Options";
  std::vector<Entry> entries_;
  std::vector<TableSource> tables_;
  std::vector<fs::path> outputs_, inputs_;
};

// "--max-lag" as a message names it.
std::string marked(const std::string& option);

void add_table_options(Options& options, TableOptions& table);

}  // namespace varclock
