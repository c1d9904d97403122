# One program per test_*.cpp, run once on each instruction set.

add_library(koopspec_test_main OBJECT main.cpp)
koopspec_configure(koopspec_test_main)
target_link_libraries(koopspec_test_main PRIVATE koopspec)

file(GLOB sources CONFIGURE_DEPENDS test_*.cpp)
foreach(source IN LISTS sources)
  get_filename_component(name ${source} NAME_WE)
  add_executable(${name} ${source} $<TARGET_OBJECTS:koopspec_test_main>)
  koopspec_configure(${name})
  target_link_libraries(${name} PRIVATE koopspec_routines Threads::Threads)
  if(NOT MSVC)
    target_compile_options(${name} PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  foreach(isa IN LISTS koopspec_instruction_sets)
    add_test(NAME ${name}.${isa} COMMAND ${name})
    set_tests_properties(${name}.${isa} PROPERTIES ENVIRONMENT KOOPSPEC_SIMD=${isa} SKIP_RETURN_CODE 77)
  endforeach()
endforeach()

# A filter that matches no test must fail, or a renamed test would silently stop running.
add_test(NAME unmatched_filter COMMAND test_fft no_such_test)
set_tests_properties(unmatched_filter PROPERTIES WILL_FAIL ON)
