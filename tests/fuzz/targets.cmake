# libFuzzer targets. They need Clang and VARCLOCK_SANITIZE; ./run fuzz sets both.
foreach(parser IN ITEMS table file npy model quantity)
  add_executable(fuzz-${parser} fuzz/${parser}.cpp)
  varclock_configure(fuzz-${parser})
  target_link_libraries(fuzz-${parser} PRIVATE varclock_core Eigen3::Eigen)
  target_link_options(fuzz-${parser} PRIVATE -fsanitize=fuzzer)
endforeach()
