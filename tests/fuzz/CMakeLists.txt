file(GLOB sources CONFIGURE_DEPENDS targets/*.cpp)
add_executable(lsqkit_fuzz entry.cpp ${sources})
target_include_directories(lsqkit_fuzz PRIVATE ..)
target_link_libraries(lsqkit_fuzz PRIVATE lsqkit_apps)
target_compile_options(lsqkit_fuzz PRIVATE -O0)
target_link_options(lsqkit_fuzz PRIVATE -fsanitize=fuzzer)
target_compile_options(lsqkit_core PRIVATE -fno-sanitize-coverage=trace-cmp) # it helps with parsers, and slows loops down
