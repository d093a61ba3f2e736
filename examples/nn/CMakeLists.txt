cmake_minimum_required(VERSION 3.25)
project(oscillator CXX)

if(NOT TARGET varclock::nn)
  find_package(varclock 0.1 REQUIRED)
endif()

add_executable(oscillator oscillator.cpp)
target_link_libraries(oscillator PRIVATE varclock::nn)
