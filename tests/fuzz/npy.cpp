#include "host/formats/npy.hpp"

#include <sstream>

#include "tests/fuzz/fuzz.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace varclock;
  return fuzz::attempt(data, size, [](const std::string& bytes) {
    // The first byte stands for the header's length, so that the fuzzer need not find the magic string.
    for (const std::string& file : {bytes, std::string("\x93NUMPY\x01\0", 8) + bytes.substr(0, 1) + '\0' +
                                               bytes.substr(bytes.empty() ? 0 : 1)}) {
      if (!file.starts_with("\x93NUMPY")) continue;
      std::istringstream stream(file);
      const Table table = read_npy(stream, "array");
      for (const Column& column : table.columns) fuzz::require(std::ssize(column.values) == table.rows);
    }
  });
}
