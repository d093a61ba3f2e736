#define DOCTEST_CONFIG_IMPLEMENT
#include <doctest/doctest.h>

#include "host/base/console.hpp"

int main(int argc, char** argv) {
  varclock::set_quiet(true);
  return doctest::Context(argc, argv).run();
}
