# Installs the headers, the library and the package that find_package(koopspec) reads.

include(CMakePackageConfigHelpers)

if(SKBUILD AND KOOPSPEC_PYTHON)
  # A wheel carries a shared library, made of the objects that the extension links statically: an
  # archive would link only against a C++ runtime as new as the wheel builder's. It has no version
  # in its name, since a wheel cannot hold symbolic links.
  set(installed koopspec_shared)
  add_library(${installed} SHARED $<TARGET_OBJECTS:koopspec>)
  add_dependencies(${installed} koopspec)
  foreach(isa IN LISTS koopspec_instruction_sets)
    target_sources(${installed} PRIVATE $<TARGET_OBJECTS:koopspec_kernels_${isa}>)
  endforeach()
  target_compile_features(${installed} PUBLIC cxx_std_17)
  target_link_libraries(${installed} PRIVATE Threads::Threads)
  set_target_properties(${installed} PROPERTIES
    OUTPUT_NAME koopspec EXPORT_NAME koopspec LINKER_LANGUAGE CXX WINDOWS_EXPORT_ALL_SYMBOLS ON)
  # On Windows the archive and the import library would otherwise share a name.
  set_target_properties(koopspec PROPERTIES OUTPUT_NAME koopspec_static)
  set(bin_dir koopspec/bin)
  set(lib_dir koopspec/lib)
  set(include_dir koopspec/include)
else()
  include(GNUInstallDirs)
  set(installed koopspec)
  set(bin_dir ${CMAKE_INSTALL_BINDIR})
  set(lib_dir ${CMAKE_INSTALL_LIBDIR})
  set(include_dir ${CMAKE_INSTALL_INCLUDEDIR})
  install(FILES LICENSE third_party/NOTICE.md DESTINATION ${CMAKE_INSTALL_DATAROOTDIR}/doc/koopspec)
endif()
set(package_dir ${lib_dir}/cmake/koopspec)

install(TARGETS ${installed} EXPORT koopspec-targets
  RUNTIME DESTINATION ${bin_dir} LIBRARY DESTINATION ${lib_dir} ARCHIVE DESTINATION ${lib_dir}
  INCLUDES DESTINATION ${include_dir})
install(DIRECTORY cpp/include/koopspec DESTINATION ${include_dir})
install(EXPORT koopspec-targets NAMESPACE koopspec:: DESTINATION ${package_dir})

get_target_property(library_type ${installed} TYPE)
configure_package_config_file(cmake/koopspec-config.cmake.in package/koopspec-config.cmake
  INSTALL_DESTINATION ${package_dir} PATH_VARS include_dir
  NO_SET_AND_CHECK_MACRO)
write_basic_package_version_file(package/koopspec-config-version.cmake
  COMPATIBILITY SameMajorVersion)
install(DIRECTORY ${PROJECT_BINARY_DIR}/package/ DESTINATION ${package_dir})
