#include "host/formats/quantity.hpp"

#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  return fuzz::attempt(data, size, [](const std::string& bytes) {
    const double value = parse_quantity(bytes, static_cast<Dimension>(bytes.size() % 3), "--box");
    fuzz::require(value >= 0 && value <= 1e30);
  });
}
