cmake_minimum_required(VERSION 3.18...3.31)

file(STRINGS pyproject.toml koopspec_version REGEX "^version = ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" koopspec_version "${koopspec_version}")
project(koopspec VERSION ${koopspec_version} LANGUAGES CXX)

string(COMPARE EQUAL "${CMAKE_SOURCE_DIR}" "${PROJECT_SOURCE_DIR}" koopspec_is_top_level)
option(KOOPSPEC_INSTALL "Install the headers, the library and the CMake package" ${koopspec_is_top_level})
option(KOOPSPEC_PYTHON "Build the Python extension" OFF)
option(KOOPSPEC_TESTS "Build the C++ tests" OFF)
option(KOOPSPEC_EXAMPLES "Build the C++ examples" OFF)
option(KOOPSPEC_WERROR "Treat warnings in koopspec's own code as errors" OFF)

if(koopspec_is_top_level AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
if(NOT CMAKE_CXX_COMPILER_ID MATCHES "GNU|Clang|IntelLLVM")
  message(FATAL_ERROR "koopspec's kernels need the vector extensions of GCC or Clang, but the "
                      "compiler is ${CMAKE_CXX_COMPILER_ID}. With Visual Studio, pass -T ClangCL.")
endif()

include(third_party/Eigen.cmake)
find_package(Threads REQUIRED)

# The settings of every target of ours. All are private, so none reaches a user's build.
function(koopspec_configure target)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF)
  target_include_directories(${target} PRIVATE ${koopspec_SOURCE_DIR}/cpp/src)
  target_include_directories(${target} SYSTEM PRIVATE ${KOOPSPEC_EIGEN_INCLUDE_DIR})
  # Under its own name, the linker would merge our Eigen with a host's, whose version and alignment
  # may differ.
  target_compile_definitions(${target} PRIVATE Eigen=koopspec_eigen)
  if(NOT MSVC)
    target_compile_options(${target} PRIVATE -Wall -Wextra -Wshadow $<$<BOOL:${KOOPSPEC_WERROR}>:-Werror>)
    if(NOT koopspec_is_top_level)
      # Gaps are NaN, which a host's -ffast-math would assume away.
      target_compile_options(${target} PRIVATE -fno-fast-math)
    endif()
  endif()
endfunction()

add_library(koopspec)
# The layers, from the lowest: a folder includes only those before it. .ci/layers.py holds that.
set(koopspec_layers support fourier toeplitz moments measure projection series model noise fit
    spectrum detect diagnose lag_lines result pipeline stream c_api)
foreach(folder ${koopspec_layers})
  file(GLOB sources CONFIGURE_DEPENDS cpp/src/${folder}/*.cpp)
  target_sources(koopspec PRIVATE ${sources})
  set_source_files_properties(${sources} PROPERTIES UNITY_GROUP ${folder})
endforeach()
add_library(koopspec::koopspec ALIAS koopspec)
koopspec_configure(koopspec)
target_compile_features(koopspec PUBLIC cxx_std_17)
target_compile_definitions(koopspec PRIVATE KOOPSPEC_VERSION="${PROJECT_VERSION}")
target_include_directories(koopspec PUBLIC $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/cpp/include>)
target_link_libraries(koopspec PRIVATE Threads::Threads)
set_target_properties(koopspec PROPERTIES
  VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR}
  DEFINE_SYMBOL "" WINDOWS_EXPORT_ALL_SYMBOLS ON)
if(BUILD_SHARED_LIBS)
  # The headers mark no exports, so a host's preset of hidden visibility would hide everything.
  set_property(TARGET koopspec PROPERTY CXX_VISIBILITY_PRESET)
endif()
# Most of the compile time is spent on the same headers, so each folder is compiled as one batch.
set_target_properties(koopspec PROPERTIES UNITY_BUILD ON UNITY_BUILD_MODE GROUP)
# GCC takes a source included into a batch for a header, and so warns of its file-local types.
target_compile_options(koopspec PRIVATE $<$<CXX_COMPILER_ID:GNU>:-Wno-subobject-linkage>)
# Otherwise GCC inlines no exported function in position-independent code.
target_compile_options(koopspec PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fno-semantic-interposition>)
include(cmake/Kernels.cmake)

set(KOOPSPEC_FORTRAN_SOURCE ${PROJECT_SOURCE_DIR}/cpp/include/koopspec/koopspec.f90
    CACHE INTERNAL "The Fortran module, for the host to compile")
if(KOOPSPEC_INSTALL)
  include(cmake/Install.cmake)
endif()

if(KOOPSPEC_PYTHON OR KOOPSPEC_TESTS)
  # The numerical routines that only Python calls stay out of the library that embedders link.
  file(GLOB sources CONFIGURE_DEPENDS cpp/bindings/routines/*.cpp)
  add_library(koopspec_routines STATIC ${sources})
  koopspec_configure(koopspec_routines)
  target_include_directories(koopspec_routines PUBLIC cpp/bindings)
  target_link_libraries(koopspec_routines PUBLIC koopspec)
  set_target_properties(koopspec_routines PROPERTIES CXX_VISIBILITY_PRESET hidden)
endif()

if(KOOPSPEC_PYTHON)
  find_package(Python 3.10 REQUIRED COMPONENTS Interpreter Development.Module)
  find_package(pybind11 2.12 CONFIG REQUIRED)
  file(GLOB koopspec_bindings CONFIGURE_DEPENDS cpp/bindings/*.cpp)
  pybind11_add_module(_core MODULE NO_EXTRAS ${koopspec_bindings})
  koopspec_configure(_core)
  target_link_libraries(_core PRIVATE koopspec_routines)
  set_target_properties(_core PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  if(NOT MSVC)
    # The bindings hold no numerics, and optimising them further only slows the build.
    target_compile_options(_core PRIVATE $<$<CONFIG:Release>:-O1>)
  endif()
  install(TARGETS _core DESTINATION koopspec)
  if(TARGET koopspec_shared)
    # Building _core alone is then enough for a wheel.
    add_dependencies(_core koopspec_shared)
  endif()
endif()

if(KOOPSPEC_TESTS)
  enable_testing()
  add_subdirectory(tests/cpp)
  add_subdirectory(bench)
endif()

if(KOOPSPEC_EXAMPLES)
  add_subdirectory(examples/cavity)
  set(MPI_CXX_SKIP_MPICXX ON)
  find_package(MPI COMPONENTS CXX)
  if(MPI_CXX_FOUND)
    add_subdirectory(examples/mpi)
  endif()
endif()
