// The installed library, as its users meet it.
#include <regex>
#include <set>

#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

std::set<std::string> matches(const std::string& content, const std::string& pattern) {
  const std::regex expression(pattern);
  return {std::sregex_token_iterator(content.begin(), content.end(), expression, 1), {}};
}

}  // namespace

TEST_CASE("an installed tree works through pkg-config and CMake after it is moved", "[plain]") {
  const Folder folder;
  folder.succeed("cmake --install '" LSQKIT_BINARY_DIR "' --prefix first && mv first moved && cp '" LSQKIT_SOURCE_DIR
                 "'/docs/examples/* -r .");
  CHECK_THAT(folder.succeed("moved/bin/lsqkit info").out, has("version"));
  CHECK_THAT(folder.succeed("ldd moved/bin/lsqkit-mpi").out, has("moved/bin/../lib") && !has("not found"));

  const Outcome by_pkg_config = folder.succeed(
      "export PKG_CONFIG_PATH=$(dirname $(find $PWD/moved -name lsqkit.pc)) && "
      "cc -std=c99 -pedantic -Wall -Wextra -Werror beacons.c $(pkg-config --cflags --libs lsqkit) -lm -o beacons && "
      "LD_LIBRARY_PATH=$(pkg-config --variable=libdir lsqkit) ./beacons");
  CHECK_THAT(by_pkg_config.out, has("schur+cholesky") && has("eliminate 2") && has("block 2x3"));

  folder.write("CMakeLists.txt", R"(cmake_minimum_required(VERSION 3.22)
project(user C CXX Fortran)
find_package(lsqkit 0.1 REQUIRED)
link_libraries(lsqkit::lsqkit m)
add_executable(beacons beacons.c)
add_executable(decay decay.f90)
add_executable(functor functor.cpp)
set_target_properties(functor PROPERTIES CXX_STANDARD 17 NO_SYSTEM_FROM_IMPORTED ON)
target_compile_options(functor PRIVATE -pedantic -Wall -Wextra -Wconversion -Wshadow -Werror))");
  folder.succeed(
      "cmake -S . -B user -G Ninja -DCMAKE_PREFIX_PATH=$PWD/moved && cmake --build user && user/beacons && user/decay "
      "&& user/functor");
}

TEST_CASE("CPack makes a Debian package that names what it needs, and whose program runs", "[plain]") {
  const Folder folder;
  folder.succeed("cpack --config '" LSQKIT_BINARY_DIR "/CPackConfig.cmake' -B . && dpkg-deb -x lsqkit_*.deb root");
  CHECK_THAT(folder.succeed("dpkg-deb -f lsqkit_*.deb Depends").out,
             has("libmetis") && !has("libhwy") && !has("opencl"));
  CHECK_THAT(folder.succeed("root/usr/bin/lsqkit info && ls root/usr/include/lsqkit").out,
             has("version") && has("lsqkit.hpp"));
}

TEST_CASE("the libraries export the functions of their headers, versioned, and nothing else", "[plain]") {
  const Folder folder;
  const std::string symbols =
      folder.succeed("cd '" LSQKIT_BINARY_DIR "/lib' && nm -D --defined-only liblsqkit.so liblsqkit_mpi.so").out;
  const std::string headers = folder.succeed("cat '" LSQKIT_SOURCE_DIR "'/include/lsqkit/*.h").out;
  const std::set<std::string> declared = matches(headers, R"(LSQ_API [^(;]*\b(lsq_\w+)\()");
  CHECK(matches(symbols, R"( [^A] ([^@\s]+))") == declared);
  CHECK(matches(symbols, R"( (\w+)@@LSQKIT_)") == declared);
  CHECK_THAT(folder.succeed("objdump -p '" LSQKIT_BINARY_DIR "/lib/liblsqkit.so'").out, has("liblsqkit.so.0"));
}

TEST_CASE("the reference page lists every option as the library describes it") {
  const std::string page = read_file(LSQKIT_SOURCE_DIR "/docs/options.md");
  for (int32_t i = 0; i < lsq_option_count(); ++i) {
    const auto field = [&](const char* name) { return get<const char*>(lsq_option_describe, i, name); };
    const std::string row = fmt::format("| `{}` | {} | {} | {} |", field("name"), field("default"),
                                        std::regex_replace(field("values"), std::regex("\\|"), ", "), field("help"));
    INFO(row);
    CHECK(page.find(row) != std::string::npos);
  }
}

}  // namespace lsq::testing
