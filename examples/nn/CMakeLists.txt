cmake_minimum_required(VERSION 3.25)
project(oscillator CXX)

if(NOT TARGET varclock::nn)
  find_package(varclock 0.1 REQUIRED)
endif()

foreach(name IN ITEMS oscillator quantiles)
  add_executable(${name} ${name}.cpp)
  target_link_libraries(${name} PRIVATE varclock::nn)
endforeach()
