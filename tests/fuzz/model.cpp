#include <sstream>

#include "host/surrogate/model_config.hpp"
#include "host/surrogate/model_file.hpp"
#include "tests/fuzz/fuzz.hpp"

// A checksum guards the configuration in a file, so input that begins as JSON goes straight to its parser.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  return fuzz::attempt(data, size, [](const std::string& bytes) {
    if (!bytes.starts_with('{')) {
      std::istringstream stream(bytes);
      load_model(stream, "model");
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
