#include <sstream>

#include "host/model/conditional/learned_file.hpp"
#include "host/model/paths/path_file.hpp"
#include "host/model/scheduled/model_config.hpp"
#include "host/model/scheduled/model_file.hpp"
#include "tests/fuzz/fuzz.hpp"

// A checksum guards the configuration in a file, so input that begins as JSON goes straight to its parser.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  return fuzz::attempt(data, size, [](const std::string& bytes) {
    if (!bytes.starts_with('{')) {
      std::istringstream stream(bytes);
      if (bytes.find("paths") != std::string::npos) {
        ModelFile file(stream, "model");
        return void(load_path_model(file));
      }
      bytes.find("learned") == std::string::npos ? void(load_model(stream, "model"))
                                                 : void(load_learned_model(stream, "model"));
      return;
    }
    if (bytes.find("anchor") != std::string::npos) {
      bool has_shape = false;
      LearnedModel learned = parse_learned_config(bytes, has_shape);
      // The file's tensors would follow.
      const auto fill = [](Anchor& anchor) {
        for (std::vector<float>& weights : anchor.networks.members)
          weights.resize(anchor.network_shape().parameters());
      };
      fill(learned.anchor);
      std::ranges::for_each(learned.anchor.directions, fill);
      learned.anchor_on(*one_cpu_thread(), true)
          .placements(std::vector<double>(learned.scales().size(), 0.5));
      return;
    }
    const Model model = parse_model_config(bytes, [](const std::string&, const std::vector<Index>& shape) {
      if (shape[0] > 1000) throw InputError("the tensor is missing");
      const std::vector<double> values =
          linear_spaced(0, 1, static_cast<int>(shape[0] * (shape.size() > 1 ? shape[1] : 1)));
      return std::vector<float>(values.begin(), values.end());
    });
    model.level(0.5, 1);
    model_config(model);
  });
}
