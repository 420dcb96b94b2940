find_package(Catch2 REQUIRED)
include(Catch)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *_test.cpp support/*.cpp fuzz/targets/*.cpp)
if(CMAKE_CROSSCOMPILING) # the tests of kernels, which start no other program
  list(FILTER sources INCLUDE REGEX "/tests/(support|linalg|model|problem|evaluate|analysis|linear|minimize|solve)/|/(matrix|qr)_test")
elseif(NOT MPI_FOUND OR NOT OPENCL_INCLUDE_DIR)
  message(FATAL_ERROR "The tests need MPI and OpenCL's headers, which ./dev test installs")
endif()
add_executable(lsqkit_tests ${sources})
target_include_directories(lsqkit_tests PRIVATE . ../capi)
target_link_libraries(lsqkit_tests PRIVATE lsqkit_apps lsqkit_core Catch2::Catch2 PkgConfig::Lapack util)
target_compile_options(lsqkit_tests PRIVATE -O0) # the time goes into compiling them, not into running them
target_compile_definitions(lsqkit_tests PRIVATE LSQKIT_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                                LSQKIT_BINARY_DIR="${PROJECT_BINARY_DIR}")
target_precompile_headers(lsqkit_tests PRIVATE support/testing.hpp)
set_source_files_properties(support/main.cpp support/allocations.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                                                                                SKIP_UNITY_BUILD_INCLUSION ON)
set_source_files_properties(linalg/recursive_types_test.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)

# [plain] marks what needs the library as it is shipped. [long] marks what adds only time under a sanitizer or emulator.
# [host] marks what needs the tests to be built for the machine that runs them.
# [threads] marks what ./dev races runs too; threads/CMakeLists.txt lists those files.
if(LSQKIT_SANITIZE)
  target_compile_options(lsqkit_tests PRIVATE -fno-sanitize=all -g0)
  # Eigen allocates in another way under the address sanitizer, and the linker mixes the two sides' inline functions.
  target_compile_definitions(lsqkit_tests PRIVATE EIGEN_MALLOC_ALREADY_ALIGNED=0)
  set(selection TEST_SPEC "~[plain]~[long]")
elseif(CMAKE_CROSSCOMPILING)
  set(selection TEST_SPEC "~[plain]~[long]~[host]")
endif()
catch_discover_tests(lsqkit_tests ${selection} PROPERTIES SKIP_REGULAR_EXPRESSION "SKIPPED: no ")
if(CMAKE_CROSSCOMPILING)
  return()
endif()

target_include_directories(lsqkit_tests SYSTEM PRIVATE ${OPENCL_INCLUDE_DIR})
add_executable(reload capi/reload.c)
target_include_directories(reload PRIVATE ../include)
add_dependencies(lsqkit_tests reload lsqkit_cli lsqkit_mpi_cli example_mpi)

# Each example checks its own result.
file(GLOB examples CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/docs/examples/*.c ${PROJECT_SOURCE_DIR}/docs/examples/*.cpp)
foreach(source ${examples})
  get_filename_component(name ${source} NAME_WE)
  add_executable(example_${name} ${source})
  target_link_libraries(example_${name} PRIVATE lsqkit m)
  set_target_properties(example_${name} PROPERTIES C_STANDARD 99 CXX_STANDARD 17 C_EXTENSIONS OFF UNITY_BUILD OFF)
  add_test(NAME "example ${name}" COMMAND example_${name})
endforeach()
add_executable(example_mpi ${PROJECT_SOURCE_DIR}/docs/examples/mpi/gain.c)
target_link_libraries(example_mpi PRIVATE lsqkit_mpi MPI::MPI_C)

if(LSQKIT_SANITIZE)
  return()
endif()

# The Python package, and the manual's own examples. ./dev test makes this environment.
foreach(name package manual corpus)
  add_test(NAME "python ${name}" COMMAND ${PROJECT_BINARY_DIR}/venv/bin/pytest -q -p no:cacheprovider tests/python/${name}
           WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties("python ${name}" PROPERTIES ENVIRONMENT
    "LSQKIT_LIBRARY=$<TARGET_FILE:lsqkit>;PYTHONDONTWRITEBYTECODE=1")
endforeach()

# What was written against the release must work with this library.
foreach(name examples python)
  add_test(NAME "the release's ${name}"
           COMMAND ${CMAKE_CURRENT_SOURCE_DIR}/release/release.sh ${name} ${PROJECT_BINARY_DIR})
endforeach()

# The longest tests start first, or in a fresh build the last of them would run alone.
set_tests_properties("python package" "python manual" "the release's examples" "the release's python"
                     PROPERTIES COST 100)
