# What every target of the project shares.

set(VARCLOCK_WARNINGS -Wall -Wextra -Wshadow $<$<BOOL:${VARCLOCK_WERROR}>:-Werror>)
set(VARCLOCK_SANITIZERS -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)

if(VARCLOCK_SANITIZE)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:${VARCLOCK_SANITIZERS}>")
  # An instrumented loop cannot be vectorised, which Clang would warn of.
  add_compile_options($<$<COMPILE_LANG_AND_ID:CXX,Clang>:-Wno-pass-failed>)
  add_link_options(${VARCLOCK_SANITIZERS})
endif()

if(VARCLOCK_SANITIZE_THREADS)
  add_compile_options("$<$<COMPILE_LANGUAGE:CXX>:-fsanitize=thread;-g1>")
  add_link_options(-fsanitize=thread)
endif()
if(VARCLOCK_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()

function(varclock_configure target)
  # Without the last two, no loop with a square root or a comparison is vectorised. Neither changes a result.
  target_compile_options(${target} PRIVATE
    "$<$<COMPILE_LANGUAGE:CXX>:${VARCLOCK_WARNINGS};-Wpedantic;-fno-math-errno;-fno-trapping-math>")
  target_include_directories(${target} PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}/varclock>)
  target_compile_features(${target} PUBLIC cxx_std_20)
endfunction()

# Most of the build's time is spent reading headers. Compiling sources in batches reads them once a batch.
# Sources with options of their own stay apart.
function(varclock_batch target)
  set(size 20)
  if(VARCLOCK_FUZZ)
    set(size 0) # all at once, so that each template is instrumented once; GCC's optimiser would gain nothing
  endif()
  set_target_properties(${target} PROPERTIES UNITY_BUILD ${VARCLOCK_UNITY} UNITY_BUILD_BATCH_SIZE ${size})
endfunction()

# A static library of the sources that match the patterns.
function(varclock_library target)
  file(GLOB sources CONFIGURE_DEPENDS ${ARGN})
  add_library(${target} STATIC ${sources})
  varclock_configure(${target})
  # So that the runtime can leave out what it does not call. An instrumented build has none.
  if(NOT VARCLOCK_SANITIZE)
    target_compile_options(${target} PRIVATE "$<$<COMPILE_LANGUAGE:CXX>:-ffunction-sections;-fdata-sections>")
  endif()
endfunction()
