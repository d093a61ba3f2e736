#include "host/model/scheduled/model_file.hpp"

#include <sstream>

#include "host/model/scheduled/model_config.hpp"
#include "tests/support/saved_again.hpp"

namespace varclock::test {

TEST_SUITE("io") {
  TEST_CASE("a model opens whole, and any cut or altered copy is refused") {
    const TemporaryFolder folder;
    const Model model =
        trained_model(Problem::from_samples(synthetic_samples(30, 2, 1), formula_clock("power:0.7", 5, 3)),
                      {.blocks = 1, .seed = 11, .steps = 3}, cpu_backend());
    save_model(model, folder / "model");
    const Model loaded = load_model(folder / "model");
    CHECK_EQ(model_config(loaded), model_config(model));
    CHECK_EQ(largest_difference(loaded.state.second_moment, model.state.second_moment), 0);
    save_model(loaded, folder / "again");
    const std::string bytes = read_file(folder / "model");
    CHECK((read_file(folder / "again") == bytes));

    const auto open = [](const std::string& contents) {
      std::istringstream stream(contents);
      load_model(stream, "model");
    };
    for (std::size_t at = 0; at < bytes.size(); at += at < 6000 ? 61 : 30'011) {
      INFO("byte " << at);
      std::string altered = bytes;
      altered[at] ^= 1;
      CHECK_THROWS_AS(open(altered), InputError);
      CHECK_THROWS_AS(open(bytes.substr(0, at)), InputError);
    }
  }

  TEST_CASE("there is a stored model of every format version, and each opens whole") {
    std::set<std::string> versions;
    for (const auto& entry : fs::directory_iterator(test_data(""))) {
      if (entry.path().extension() != ".safetensors") continue;
      INFO(entry.path().filename().string());
      versions.insert(StoredModel(entry).metadata["format_version"]);
      check_saved_again(entry);
    }
    CHECK_EQ(versions.size(), kModelFormatVersion);
  }

  // The expected values were recorded when each file was made. They pin the meaning of its weights.
  TEST_CASE("models of each format version still open, give the same results, and train on") {
    for (const std::string name :
         {"v1-student-t", "v1-samples", "v2-clusters", "v2-weights", "v3-laws", "v3-similar", "v9-draws"}) {
      Model model = load_model(test_data(name + ".safetensors"));
      CHECK_EQ(model.problem.entrance().groups().size(), name == "v2-clusters" ? 120 : 0);
      CHECK_EQ(model.problem.entrance().weights().size(), name == "v2-weights" ? 40 : 0);
      const Table recorded = read_table(kSilent, test_data(name + ".csv"));
      const FlowOptions options{
          .k0 = model.problem.entrance().is_student_t() ? std::optional(0.8) : std::nullopt, .steps = 8};
      const Samples samples = sample(model, cpu_backend(), std::vector{0.1}, recorded.rows, options)[0];
      CHECK_LE(largest_difference(samples.column(0), recorded.numbers(0)), 1e-4);
      const Index step = model.state.step;
      model.settings.steps += 2;
      train(model, cpu_backend());
      CHECK_EQ(model.state.step, step + 2);
    }
  }
}

}  // namespace varclock::test
