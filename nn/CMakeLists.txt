varclock_library(varclock_nn *.cpp)
target_link_libraries(varclock_nn PUBLIC varclock_kernels)
add_library(varclock::nn ALIAS varclock_nn)
