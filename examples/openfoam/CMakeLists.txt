# Builds libkoopspecMonitor.so for the OpenFOAM (openfoam.com) of the current shell.
cmake_minimum_required(VERSION 3.18...3.31)
project(koopspec_openfoam_example LANGUAGES CXX)

if(NOT DEFINED ENV{FOAM_API})
  message(FATAL_ERROR "Source OpenFOAM's etc/bashrc first, or activate its conda environment")
endif()
if(NOT TARGET koopspec::koopspec)
  find_package(koopspec REQUIRED)
endif()

# conda-forge's build keeps the sources' headers under include.
find_path(
  FOAM_SOURCES finiteVolume/lnInclude/fvMesh.H REQUIRED
  HINTS $ENV{FOAM_SRC} $ENV{WM_PROJECT_DIR}/include/OpenFOAM-$ENV{FOAM_API}/src)
find_library(FOAM_CORE OpenFOAM HINTS $ENV{FOAM_LIBBIN} REQUIRED)
find_library(FOAM_FINITE_VOLUME finiteVolume HINTS $ENV{FOAM_LIBBIN} REQUIRED)

add_library(koopspecMonitor MODULE koopspec_monitor.cpp)
foreach(part OpenFOAM OSspecific/POSIX finiteVolume meshTools)
  target_include_directories(koopspecMonitor SYSTEM PRIVATE ${FOAM_SOURCES}/${part}/lnInclude)
endforeach()
target_compile_definitions(
  koopspecMonitor PRIVATE OPENFOAM=$ENV{FOAM_API} WM_$ENV{WM_PRECISION_OPTION}
                          WM_LABEL_SIZE=$ENV{WM_LABEL_SIZE} NoRepository)
target_link_libraries(koopspecMonitor PRIVATE koopspec::koopspec ${FOAM_FINITE_VOLUME} ${FOAM_CORE})
set_target_properties(koopspecMonitor PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
install(TARGETS koopspecMonitor DESTINATION $ENV{FOAM_USER_LIBBIN})
