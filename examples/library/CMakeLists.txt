cmake_minimum_required(VERSION 3.25)
project(trapped CXX)

set(VARCLOCK_GIT_URL "" CACHE STRING "Build varclock from this repository, in place of an installed one")
if(VARCLOCK_GIT_URL)
  include(FetchContent)
  FetchContent_Declare(varclock GIT_REPOSITORY ${VARCLOCK_GIT_URL} GIT_TAG main)
  FetchContent_MakeAvailable(varclock)
else()
  find_package(varclock 0.1 REQUIRED)
endif()

add_executable(trapped trapped.cpp)
target_link_libraries(trapped PRIVATE varclock::varclock)
