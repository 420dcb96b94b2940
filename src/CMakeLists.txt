function(lsqkit_sources out)
  list(TRANSFORM ARGN APPEND /*.cpp)
  file(GLOB_RECURSE sources CONFIGURE_DEPENDS ${ARGN})
  set(${out} ${sources} PARENT_SCOPE)
endfunction()

# Every call to the operating system. The library and the program each link their own copy; it keeps no state.
if(NOT UNIX)
  message(FATAL_ERROR "src/base/platform has no sources for ${CMAKE_SYSTEM_NAME}")
endif()
lsqkit_sources(platform_sources base/platform/posix)
add_library(lsqkit_platform STATIC ${platform_sources})
target_include_directories(lsqkit_platform PUBLIC .)
target_link_libraries(lsqkit_platform PUBLIC Threads::Threads ${CMAKE_DL_LIBS})

# The formula language comes first, since the build uses it to write the built-in models.
lsqkit_sources(language_sources model/formula model/codegen)
foreach(name manifold local_coordinates bindings)
  list(APPEND language_sources ${CMAKE_CURRENT_SOURCE_DIR}/model/${name}.cpp)
endforeach()
add_library(lsqkit_language STATIC ${language_sources})
target_include_directories(lsqkit_language PUBLIC .)
target_link_libraries(lsqkit_language PUBLIC fmt::fmt)
target_precompile_headers(lsqkit_language PRIVATE base/precompiled.hpp)

set(generator_source ${CMAKE_CURRENT_SOURCE_DIR}/model/builtin/generate.cpp)
add_executable(lsqkit_generate ${generator_source})
target_link_libraries(lsqkit_generate PRIVATE lsqkit_language)
set_target_properties(lsqkit_generate PROPERTIES RUNTIME_OUTPUT_DIRECTORY generated)
file(GLOB builtin_models CONFIGURE_DEPENDS model/builtin/*.lsq)
set(builtin_source ${CMAKE_CURRENT_BINARY_DIR}/generated/builtin_models.cpp)
add_custom_command(OUTPUT ${builtin_source} COMMAND lsqkit_generate ${builtin_source} ${builtin_models}
                   DEPENDS lsqkit_generate ${builtin_models} VERBATIM)
set_source_files_properties(${builtin_source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON SKIP_PRECOMPILE_HEADERS ON
                                                         COMPILE_OPTIONS "-ftree-vectorize;-Wno-unused;-Wno-unused-parameter")

# The inside of the library. The tests link it directly.
lsqkit_sources(core_sources base linalg model problem evaluate analysis linear minimize solve odometry)
list(REMOVE_ITEM core_sources ${language_sources} ${generator_source})
list(FILTER core_sources EXCLUDE REGEX "/src/base/platform/")
add_library(lsqkit_core STATIC ${core_sources} ${builtin_source})
target_link_libraries(lsqkit_core PUBLIC lsqkit_language lsqkit_platform PkgConfig::Highway
  PRIVATE ${AMD_LIBRARY} ${METIS_LIBRARY})
target_link_libraries(lsqkit_core PUBLIC Eigen3::Eigen)
target_compile_definitions(lsqkit_core PUBLIC EIGEN_MPL2_ONLY)
target_include_directories(lsqkit_core SYSTEM PRIVATE ${AMD_INCLUDE_DIR} ${METIS_INCLUDE_DIR} ${Lapack_INCLUDE_DIRS})
# Kernels are compiled for the instruction sets of base/cpu.hpp and no others. Sanitizers make that several times dearer,
# so they leave out AVX-512, which has the same source as AVX2.
# A data race does not depend on the instruction set, so ThreadSanitizer gets the portable kernels alone.
set(targets "HWY_EMU128|HWY_SCALAR")
if(NOT LSQKIT_RACES)
  string(PREPEND targets "HWY_AVX2|HWY_NEON|")
endif()
if(NOT LSQKIT_RACES AND NOT LSQKIT_SANITIZE AND NOT LSQKIT_FUZZ)
  string(PREPEND targets "HWY_AVX3|")
endif()
target_compile_definitions(lsqkit_core PUBLIC HWY_COMPILE_ALL_ATTAINABLE "HWY_DISABLED_TARGETS=(~(${targets}))")
target_precompile_headers(lsqkit_core PRIVATE base/precompiled.hpp)
# A file that Highway compiles once per instruction set includes itself, so it needs a unit of its own.
foreach(source ${core_sources})
  file(STRINGS ${source} includes_itself REGEX foreach_target)
  if(includes_itself)
    set_source_files_properties(${source} PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
  endif()
endforeach()
# Kernels' loops over block sizes must be unrolled for vectors to stay in registers.
list(FILTER core_sources INCLUDE REGEX "_kernels\\.cpp$")
if(NOT LSQKIT_RACES)
  set_source_files_properties(${core_sources} PROPERTIES COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fpeel-loops;-fno-tree-loop-distribute-patterns>")
endif()
add_subdirectory(device)

# What only the program needs. It sees the library through the public C++ layer alone.
if(NOT LSQKIT_PROGRAM)
  return()
endif()
find_package(ZLIB REQUIRED)
find_package(BZip2 REQUIRED)
find_package(CLI11 2 REQUIRED)

lsqkit_sources(format_sources formats)
add_library(lsqkit_formats STATIC ${format_sources})
target_include_directories(lsqkit_formats PUBLIC .)
target_link_libraries(lsqkit_formats PUBLIC lsqkit_platform fmt::fmt PRIVATE ZLIB::ZLIB BZip2::BZip2)

lsqkit_sources(app_sources apps)
add_library(lsqkit_apps STATIC ${app_sources})
target_link_libraries(lsqkit_apps PUBLIC lsqkit lsqkit_formats Eigen3::Eigen)
target_compile_definitions(lsqkit_apps PUBLIC EIGEN_MPL2_ONLY)

lsqkit_sources(cli_sources cli)
list(FILTER cli_sources EXCLUDE REGEX "main\\.cpp$")
add_library(lsqkit_commands STATIC ${cli_sources})
target_link_libraries(lsqkit_commands PUBLIC lsqkit_apps PRIVATE CLI11::CLI11)
# Nothing here is hot, and all of it counts towards peak memory. Under the sanitizers only the time of the build counts.
target_compile_options(lsqkit_commands PUBLIC $<IF:$<BOOL:${LSQKIT_SANITIZE}>,-O0,-Os>)

file(RELATIVE_PATH bin_to_lib ${CMAKE_INSTALL_FULL_BINDIR} ${CMAKE_INSTALL_FULL_LIBDIR})
function(lsqkit_program target name source)
  add_executable(${target} ${source})
  target_link_libraries(${target} PRIVATE lsqkit_commands ${ARGN})
  set_target_properties(${target} PROPERTIES OUTPUT_NAME ${name} INSTALL_RPATH "$ORIGIN/${bin_to_lib}")
  install(TARGETS ${target})
endfunction()
lsqkit_program(lsqkit_cli lsqkit cli/main.cpp)
if(MPI_FOUND)
  lsqkit_program(lsqkit_mpi_cli lsqkit-mpi cli/mpi_main.cpp lsqkit_mpi MPI::MPI_CXX)
endif()
