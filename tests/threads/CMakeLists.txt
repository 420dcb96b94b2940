# The build for ThreadSanitizer. In any other, these sources are part of lsqkit_tests.
find_package(Catch2 REQUIRED)
include(Catch)

file(GLOB sources CONFIGURE_DEPENDS *_test.cpp)
add_executable(lsqkit_thread_tests ${sources} ../linalg/tree_schedule_test.cpp ../support/testing.cpp ../support/main.cpp)
target_include_directories(lsqkit_thread_tests PRIVATE ..)
target_link_libraries(lsqkit_thread_tests PRIVATE lsqkit lsqkit_core Catch2::Catch2)
target_compile_options(lsqkit_thread_tests PRIVATE -O0)
set_source_files_properties(../support/main.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON
                                                           COMPILE_OPTIONS "-fno-sanitize=all;-g0")
catch_discover_tests(lsqkit_thread_tests)
