#include "host/cli/command.hpp"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstdio>
#include <sstream>

#include "host/base/error.hpp"
#include "host/base/text.hpp"
#include "host/cli/console.hpp"
#include "host/formats/files.hpp"
#include "host/formats/line_reader.hpp"

namespace varclock::cli {
namespace {

constexpr std::string_view kSections =
    "train learn learn-paths paths sample moments logp cdf quantile probabilities score transport infer "
    "validate tracks "
    "field trace info "
    "doctor "
    "fig1-trajectories fig2-ablation fig3-framework fig4-plasma fig5-swiss-roll study-coordinates "
    "study-coverage "
    "study-inference study-learning study-plasma-inference bench";

// Keys are the long options, at the top or in a section named after the command, which wins. Other commands'
// sections are their own business.
class ConfigFile : public CLI::ConfigTOML {
 public:
  explicit ConfigFile(std::string section) : section_(std::move(section)) {}

  std::vector<CLI::ConfigItem> from_config(std::istream& input) const override {
    std::stringstream text;
    const Context context = console_context();
    LineReader reader(context, input, "the --config file");
    while (const auto line = reader.next()) {
      if (reader.line_number() > 10'000)
        throw InputError("the --config file has more than the limit of 10000 lines");
      text << without_remark(*line) << '\n';
    }
    std::vector<CLI::ConfigItem> ours;
    for (CLI::ConfigItem item : CLI::ConfigTOML::from_config(text)) {
      const std::string heading = join(item.parents, ".");
      if (!heading.empty() && heading != section_ && std::ranges::count(split(kSections, ' '), heading) == 0)
        throw InputError("the --config file has the heading [{}], which is not the name of a command",
                         excerpt(heading));
      if (item.name == "++" || item.name == "--" || (!heading.empty() && heading != section_)) continue;
      std::replace(item.name.begin(), item.name.end(), '_', '-');
      if (item.name == "config" || item.name == "help")
        throw InputError("the --config file cannot hold the key '{}'", item.name);
      const auto earlier = std::ranges::find(ours, item.name, &CLI::ConfigItem::name);
      if (earlier == ours.end()) {
        ours.push_back(item);
      } else if (earlier->parents == item.parents) {
        throw InputError("the --config file gives '{}' twice; keep one", excerpt(item.name));
      } else if (!heading.empty()) {
        *earlier = item;
      }
    }
    for (CLI::ConfigItem& item : ours) item.parents.clear();
    return ours;
  }

 private:
  static std::string_view without_remark(std::string_view line) {
    char quote = 0;
    for (std::size_t i = 0; i < line.size(); ++i) {
      if (quote == 0 && line[i] == '#') return line.substr(0, i);
      if (line[i] == quote) {
        quote = 0;
      } else if (quote == 0 && (line[i] == '"' || line[i] == '\'')) {
        quote = line[i];
      }
    }
    return line;
  }

  std::string section_;
};

}  // namespace

void Command::parse(Arguments arguments, bool is_whole) {
  CLI::App app(summary_, name_);
  app.footer("Example:\n  " + example_);
  app.get_formatter()->column_width(36);
  const CLI::Option* config =
      app.set_config("--config", "", "Read options from a TOML file; the command line wins")
          ->type_name("FILE");
  app.config_formatter(std::make_shared<ConfigFile>(name_.substr(name_.find(' ') + 1)));
  app.allow_config_extras(CLI::config_extras_mode::error);
  for (const auto& [option, heading, form, take_values, is_given] : entries()) {
    const auto pass_on = [this, name = option.name,
                          is_list = form == Form::kList](const CLI::results_t& values) {
      take(name, is_list ? split_list(join(values, ",")) : values);
      return true;
    };
    CLI::Option* added =
        form == Form::kFlag
            ? app.add_flag_function(
                  option.name, [pass_on](std::int64_t count) { pass_on({count > 0 ? "yes" : "no"}); },
                  option.help)
            : app.add_option(option.name, CLI::callback_t(pass_on), option.help)
                  ->type_name(option.value)
                  ->required(option.required && is_whole)
                  ->take_all();
    added->group(heading);
    if (form == Form::kSeveral) added->expected(1, -1)->allow_extra_args();
  }
  line_ = name_;
  for (const std::string& word : arguments) line_ += " " + shell_word(word);
  try {
    app.parse(std::vector<std::string>(arguments.rbegin(), arguments.rend()));
    for (const std::string& file : config->results()) add_input(file);
  } catch (const CLI::CallForHelp&) {
    fmt::print("{}", app.help());
    throw HelpShown();
  } catch (const CLI::ConfigError& error) {
    const std::string message = error.what();
    throw InputError("the --config file has a key that is not an option: '{}'; see {} --help",
                     message.substr(message.rfind(' ') + 1), app.get_name());
  } catch (const CLI::Error& error) {
    throw InputError("{}; see {} --help", error.what(), app.get_name());
  }
}

int run_main(int argc, char** argv, const std::function<void(Arguments)>& body) {
  const auto report = [](const char* message, int status) {
    std::fprintf(stderr, "error: %s\n", message);
    return status;
  };
  try {
    catch_interrupts();
    body(std::vector<std::string>(argv + 1, argv + argc));
    return std::fflush(stdout) == 0 ? 0 : report("cannot write to standard output", 1);
  } catch (const HelpShown&) {
    return 0;
  } catch (const InputError& error) {
    return report(error.what(), 2);
  } catch (const std::bad_alloc&) {
    return report("out of memory; use fewer rows, or a smaller network or batch", 1);
  } catch (const std::exception& error) {
    return report(error.what(), 1);
  }
}

}  // namespace varclock::cli
