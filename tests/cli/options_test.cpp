// Every option that --help lists must change what its command does, or be refused, or be said to have no
// effect.
#include <fmt/ranges.h>

#include <map>
#include <set>

#include "host/base/text.hpp"
#include "host/formats/sample_files.hpp"
#include "tests/support/support.hpp"

namespace varclock::test {
namespace {

// An option as it is tried, and perhaps further words that both runs need.
struct Trial {
  std::string option, setting = {};
};

struct Walk {
  std::string command, base;
  std::vector<Trial> trials;
};

std::vector<Trial> operator+(std::vector<Trial> a, const std::vector<Trial>& b) {
  a.insert(a.end(), b.begin(), b.end());
  return a;
}

const std::vector<Trial> kRunning{
    {"--seed 5"},         {"--threads 3"}, {"--device cuda:1000"},    {"--precision tf32"},
    {"--kernels cublas"}, {"--simd none"}, {"--config ../wrong.toml"}};
const std::vector<Trial> kTable{
    {"--delimiter bar"}, {"--decimal comma"}, {"--header no"}, {"--skip-lines 9"}};
const std::vector<Trial> kReading{{"--pixel-size 2"},       {"--frame-interval 2"}, {"--box 2"},
                                  {"--track-column x"},     {"--movie-column x"},   {"--frame-column x"},
                                  {"--position-columns y"}, {"--degrees"}};
const std::vector<Trial> kReadingForModel = kReading + std::vector<Trial>{{"--position-noise 0.5"}};
const std::vector<Trial> kUsual = kRunning + std::vector<Trial>{{"--quiet"}, {"--out other.csv"}};

Walk train_walk() {
  const std::string in = "--entrance ../rows.csv --law table:../law.csv";
  const std::string t = "--student-t 1 --law linear";
  Walk walk{"train",
            "--steps 3 --blocks 1 --levels 2 --draws 16 --learning-rate 1e-4 --out out.csv",
            {{"--entrance ../law.csv", in},
             {"--columns x", in},
             {"--groups run", in},
             {"--weights run", in},
             {"--student-t 2", t},
             {"--entrance-variance 1", t},
             {"--law cosine", t},
             {"--t-obs 2", t},
             {"--added-variance 2", t},
             {"--kernel kicks", t},
             {"--drift 2", t},
             {"--drift-columns other", in},
             {"--mixture 2", t},
             {"--law-columns 1,3", in},
             {"--law-transposed", in},
             {"--law-holds deviation", in},
             {"--law-isotonic", t},
             {"--law-summed-over 2", in},
             {"--law-times ../law.csv", in},
             {"--law-time-unit 2", in},
             {"--law-running-diffusion", in},
             {"--net paper", t},
             {"--recipe paper", t},
             {"--steps 4", t},
             {"--dense", t},
             {"--resume", t},
             {"--stop-at 1", t},
             {"--width 128", t},
             {"--blocks 2", t},
             {"--levels 3", t},
             {"--draws 32", t},
             {"--knots 20", t},
             {"--learning-rate 1e-3", t},
             {"--noise-floor 0.01", t},
             {"--plot p.svg", t},
             {"--loss-table l.csv", t},
             {"--loss-plot l.svg", t},
             {"--checkpoint-seconds 1e-9", t + " --learning-rate 1e30"}}};
  for (const Trial& trial : kUsual) walk.trials.push_back({trial.option, t});
  for (const Trial& trial : kTable)
    walk.trials.insert(walk.trials.end(), {{trial.option, in}, {trial.option, t}});
  return walk;
}

Walk learn_walk() {
  const std::string formula = "--law linear --t-obs 3", table = "--law table:../law.csv";
  return {"learn", "--data ../timed.csv --columns x --given t --steps 2 --blocks 1 --out out.csv",
          kUsual + kTable +
              std::vector<Trial>{{"--data ../rows.csv"},
                                 {"--snapshot 1=../rows.csv"},
                                 {"--columns y"},
                                 {"--given y"},
                                 {"--ignore t"},
                                 {"--groups run"},
                                 {"--weights run"},
                                 {"--loss-table l.csv"},
                                 {"--loss-plot l.svg"},
                                 {"--plot p.svg"},
                                 {"--law linear"},
                                 {"--categories t"},
                                 {"--bounds x=-4:"},
                                 {"--periodic x=-4:4"},
                                 {"--counts x"},
                                 {"--continuous run", "--columns run"},
                                 {"--t-obs 4", formula},
                                 {"--added-variance 2", formula},
                                 {"--law-columns 1,3", table},
                                 {"--law-transposed", table},
                                 {"--law-holds deviation", table},
                                 {"--law-isotonic", formula},
                                 {"--law-summed-over 2", table},
                                 {"--law-times ../law.csv", table},
                                 {"--law-time-unit 2", table},
                                 {"--law-running-diffusion", table},
                                 {"--steps 3"},
                                 {"--resume"},
                                 {"--stop-at 1"},
                                 {"--width 128"},
                                 {"--blocks 2"},
                                 {"--members 3", "--data ../humps.csv --shape map --steps 200"},
                                 {"--shape map"}}};
}

Walk learn_paths_walk() {
  const std::string formula = "--law linear --t-obs 3";
  const std::string table = "--law table:../law.csv";
  return {"learn-paths", "../long.csv --memory 2 --steps 2 --out out.csv",
          kUsual + kTable + kReading +
              std::vector<Trial>{{"--given particle"},
                                 {"--categories particle", "--given particle"},
                                 {"--memory 3"},
                                 {"--bounds x=-9:9"},
                                 {"--returns never", "../trapped.csv"},
                                 {"--steps 3"},
                                 {"--loss-table l.csv"},
                                 {"--loss-plot l.svg"},
                                 {"--plot p.svg"},
                                 {formula},
                                 {"--t-obs 4", formula},
                                 {"--added-variance 2", formula},
                                 {"--law-columns 1,3", table},
                                 {"--law-transposed", table},
                                 {"--law-holds deviation", table},
                                 {"--law-isotonic", formula},
                                 {"--law-summed-over 2", table},
                                 {"--law-times ../law.csv", table},
                                 {"--law-time-unit 2", table},
                                 {"--law-running-diffusion", table}}};
}

std::vector<Walk> model_walks() {
  const std::vector<Trial> flow =
      kUsual + std::vector<Trial>{{"--at t=1"}, {"--k0 0.7"}, {"--solver euler"}, {"--steps 3"}, {"--dense"}};
  const std::vector<Trial> rows =
      kTable + std::vector<Trial>{{"--columns y"}, {"--weights run"}, {"--ignore x"}};
  const std::vector<Trial> detector{{"--resolution 0.1"}, {"--window -0.5:0.5"}, {"--histogram"}};
  const std::string model = "../model --k0 1 --steps 4 ";
  // Up to 24 rows are dense anyway.
  const std::string many_levels = fmt::format("{}", fmt::join(linear_spaced(0.3, 0.6, 25), ","));
  return {{"sample", model + "--time 0.5 -n 30 --out out.csv",
           flow + kTable +
               std::vector<Trial>{{"--time 0.4"},
                                  {"-n 6"},
                                  {"--direct"},
                                  {"--plot p.svg"},
                                  {"--data ../rows.csv"},
                                  {"--given x"}}},
          {"cdf", model + "--time 0.5 --data ../rows.csv --out out.csv",
           flow + rows + std::vector<Trial>{{"--time 0.4"}, {"--data ../later.csv"}, {"-n 2000"}}},
          {"score", model + "--time 0.5 --data ../rows.csv --out out.csv",
           flow + rows + std::vector<Trial>{{"--time 0.4"}, {"--data ../later.csv"}}},
          {"quantile", model + "--time 0.5 --out out.csv --levels " + many_levels,
           flow + kTable +
               std::vector<Trial>{{"--time 0.4"}, {"--levels 0.2"}, {"--data ../rows.csv"}, {"-n 2000"}}},
          {"probabilities", "../kinds --data ../rows.csv --steps 4 --out out.csv",
           flow + kTable + std::vector<Trial>{{"--time 0.4"}, {"--data ../timed.csv"}, {"--of x"}}},
          {"moments", model + "--time 0.5",
           flow + kTable +
               std::vector<Trial>{{"--time 0.4"}, {"-n 600"}, {"--plot p.svg"}, {"--data ../rows.csv"}}},
          {"logp", model + "--time 0.5 --data ../rows.csv --out out.csv",
           flow + rows + kReadingForModel +
               std::vector<Trial>{{"--time 0.4"},
                                  {"--data ../later.csv"},
                                  {"--outside"},
                                  {"--gradient time"},
                                  {"--only y"},
                                  {"--errors run"},
                                  {"--divergence hutchinson"},
                                  {"--probes 2"},
                                  {"--probes 2", "--divergence exact"}}},
          {"transport", model + "--from 0.5 --to 0.2 --data ../rows.csv --out out.csv",
           flow + rows + std::vector<Trial>{{"--from 0.4"}, {"--to 0.1"}, {"--data ../later.csv"}}},
          {"infer", model + "--fit tau-c --groups none --snapshot 0.2=../rows.csv",
           kUsual + rows + detector + kReadingForModel +
               std::vector<Trial>{{"--fit k0"},
                                  {"--each"},
                                  {"--errors run"},
                                  {"--posterior p.npy"},
                                  {"--prior tau-c=uniform:0.1:0.2"},
                                  {"-n 5", "--posterior p.npy"},
                                  {"-n 5"},
                                  {"--at t=1"},
                                  {"--data ../rows.csv"},
                                  {"--k0 0.7"},
                                  {"--steps 3"},
                                  {"--solver euler"},
                                  {"--dense"},
                                  {"--plot p.svg"},
                                  {"--snapshot 0.3=../later.csv"},
                                  {"--groups run"}}},
          {"validate", model + "-n 1000 --snapshot 0.2=../rows.csv --out out",
           flow + rows + detector + kReadingForModel +
               std::vector<Trial>{{"-n 2000"},
                                  {"--calibration"},
                                  {"--derived r=x^2"},
                                  {"--fit k0"},
                                  {"--data ../rows.csv"},
                                  {"--plot p.svg"},
                                  {"--snapshot 0.3=../later.csv"},
                                  {"--groups run"}}}};
}

std::vector<Walk> walks() {
  const std::string mhd = "--mhd --grid 32 --stop-at 0.5";
  std::vector<Walk> all{
      {"tracks", "../spots.csv --max-lag 2 --out out",
       kUsual + kTable + kReading +
           std::vector<Trial>{
               {"--max-lag 3"}, {"--lags 1"}, {"--steps-out s.csv"}, {"--track-ids"}, {"--plot p.svg"}}},
      {"field", "--grid 16 --out out.csv",
       kUsual + std::vector<Trial>{{"--grid 14"},
                                   {"--box 1mm"},
                                   {"--rms-field 1T"},
                                   {"--correlation-ratio 0.2"},
                                   {"--correlation-length 90um"},
                                   {"--spectral-index 2"},
                                   {"--rms-over-mean 1.2"},
                                   {"--intermittency 0"},
                                   {"--entrance-kurtosis 0.1"},
                                   {"--cascade 1"},
                                   {"--mhd"},
                                   {"--snapshots 2", mhd},
                                   {"--interval 2", mhd + " --snapshots 2"},
                                   {"--damping 3", mhd},
                                   {"--courant 0.2", mhd},
                                   {"--resume", mhd},
                                   {"--stop-at 0.3", mhd},
                                   {"--plot p.svg"}}},
      {"trace", "--field ../field --energy 3MeV --length 0.2mm -n 300 --readouts 4 --step 30um --out out",
       kUsual + std::vector<Trial>{{"--field ../model"},
                                   {"--grid 9"},
                                   {"--box 1mm"},
                                   {"--field-unit 2T"},
                                   {"--field-unit 2T", "--rms-field 1T"},
                                   {"--mean-field 1T"},
                                   {"--rms-field 1T"},
                                   {"--correlation-length 50um"},
                                   {"--energy 4MeV"},
                                   {"--species electron"},
                                   {"--charge 2", "--charge 1 --mass 4u"},
                                   {"--mass 2u", "--charge 1 --mass 4u"},
                                   {"--length 0.3mm"},
                                   {"-n 301"},
                                   {"--pinhole 50um"},
                                   {"--step 20um"},
                                   {"--detector 1cm"},
                                   {"--magnification 30"},
                                   {"--readouts 5"},
                                   {"--paths-out p.csv"},
                                   {"--plot p.svg"}}},
      {"info", "../model", {{"--json"}, {"--config ../wrong.toml"}}},
      {"doctor", "", kRunning},
      train_walk(),
      learn_walk(),
      learn_paths_walk(),
      {"paths", "../walk -n 2 --length 3 --from ../long.csv --out out.csv",
       kUsual + kTable + kReadingForModel +
           std::vector<Trial>{{"-n 3"}, {"--length 4"}, {"--at a=1"}, {"--from ../spots.csv"}}}};
  for (const Walk& walk : model_walks()) all.push_back(walk);
  return all;
}

// Their whole effect is on what other runs would show, which these commands do not have.
bool holds_already(const std::string& command, const std::string& option) {
  const bool prints_no_notes = command == "info" || command == "doctor" || command == "field";
  return option == "--help" || (option == "--quiet" && prints_no_notes) ||
         (option == "--threads" && command == "field") ||  // results never depend on it
         (option == "--seed" && command == "infer");       // it moves only the p-value of the test of the fit
}

// A later option replaces an earlier one of its name.
std::vector<std::string> merged(const std::string& line) {
  std::vector<std::string> words;
  for (const std::string& word : split(line, ' ')) {
    const auto earlier = std::ranges::find(words, word);
    if (word.starts_with('-') && earlier != words.end()) words.erase(earlier, earlier + 2);
    if (!word.empty()) words.push_back(word);
  }
  return words;
}

// The status, the messages and every file written, without what differs from run to run.
std::string outcome_of(const TemporaryFolder& folder, const std::string& line) {
  fs::remove_all(folder / "run");
  make_folder(folder / "run");
  const ProcessResult result =
      run_process(merged(std::string(VARCLOCK_BIN_DIR) + "/varclock " + line), folder / "run");
  std::string outcome = std::to_string(result.status) + result.output;
  for (const std::string& message : split(result.errors, '\n'))
    outcome += message.starts_with("trained to") || message.starts_with("learned ") ? "" : message;
  for (const fs::path& file : std::set<fs::path>(fs::recursive_directory_iterator(folder / "run"), {})) {
    if (fs::is_regular_file(file) && file.filename() != "manifest.json")
      outcome += file.string() + read_file(file);
  }
  return outcome;
}

std::vector<std::string> first_words(const std::string& help, const std::string& start) {
  std::vector<std::string> words;
  for (std::size_t at = help.find(start); at != std::string::npos; at = help.find(start, at + 1)) {
    const std::string word = help.substr(at + 3, help.find_first_of(" \n", at + 3) - at - 3);
    if (!word.empty() && word != "varclock") words.push_back(word.substr(word.find(',') + 1));
  }
  return words;
}

}  // namespace

TEST_SUITE("cli") {
  TEST_CASE("no option of any command is ignored") {
    const TemporaryFolder folder;
    const std::vector<double> numbers = normals(400, 1);
    std::string rows = "x,y,run\n";
    std::string timed = "x,y,run,t\n";
    std::string spots = "particle,frame,x,y\n";
    for (int i = 0; i < 200; ++i) {
      rows += fmt::format("{},{},{}\n", 0.4 * numbers[i], numbers[200 + i],
                          std::min(6, static_cast<int>(3 * std::abs(numbers[i]))));
      timed += fmt::format("{},{},{},{}\n", numbers[i], numbers[200 + i], i % 11, 1 + i % 2);
      spots += fmt::format("{},{},{},{}\n", i / 20, i % 20, numbers[i], numbers[200 + i]);
    }
    write_file(folder / "rows.csv", rows);
    write_file(folder / "timed.csv", timed);
    write_file(folder / "spots.csv", spots);
    std::string longer = "particle,frame,x,y\n";
    for (int i = 0; i < 399; ++i)
      longer += fmt::format("{},{},{},{}\n", i / 200, i, numbers[i], numbers[399 - i]);
    write_file(folder / "long.csv", longer);
    std::string trapped = "particle,frame,x,y\n";
    const std::vector<double> more = normals(6000, 2);
    for (int i = 0; i < 3000; ++i) trapped += fmt::format("0,{},{},{}\n", i, more[i], more[3000 + i]);
    write_file(folder / "trapped.csv", trapped);
    std::string humps = "x,t\n";
    for (int i = 0; i < 400; ++i) humps += fmt::format("{},{}\n", 8 * (i % 2) + numbers[i], 1 + i % 3);
    write_file(folder / "humps.csv", humps);
    succeed(folder, "varclock learn-paths long.csv --memory 2 --steps 2 --out walk");
    succeed(folder,
            "varclock learn --data rows.csv --columns x,run --categories run --steps 300 --out kinds");
    write_samples(folder / "later.csv", {{"x"}, numbers});
    write_file(folder / "law.csv", "t,variance,other\n0.5,0.5,0.5\n1,1.5,2\n2,2.5,3\n");
    write_file(folder / "wrong.toml", "no-such-option = 1\n");
    succeed(folder,
            "varclock train --student-t 0.5:1.5 --law telegraph:0.2 --blocks 1 --steps 30 --out model");
    succeed(folder, "varclock field --grid 8 --intermittency 0 --correlation-ratio 0.25 --out field");

    const std::vector<Walk> all = walks();
    CHECK_EQ(first_words(succeed(folder, "varclock --help"), "\n  ").size(), all.size());
    for (const Walk& walk : all) {
      std::map<std::string, std::string> plain;
      std::set<std::string> tried;
      for (const Trial& trial : walk.trials) {
        const std::string line = walk.command + " " + walk.base + " " + trial.setting;
        const std::string name = split(trial.option, ' ')[0];
        INFO(line << " with " << trial.option);
        if (!plain.contains(line)) plain[line] = outcome_of(folder, line);
        CHECK((plain[line].starts_with('0') || name == "--checkpoint-seconds"));
        if (!holds_already(walk.command, name))
          CHECK((outcome_of(folder, line + " " + trial.option) != plain[line]));
        tried.insert(name);
      }
      for (const std::string& option :
           first_words(succeed(folder, "varclock " + walk.command + " --help"), "\n  -")) {
        INFO(walk.command << " " << option << " has no trial");
        CHECK((tried.contains(option) || holds_already(walk.command, option)));
      }
    }
  }
}

}  // namespace varclock::test
