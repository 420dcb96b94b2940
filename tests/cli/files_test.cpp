// What all commands share: files as people save them, limits, and output that is whole or not there.
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <regex>

#include "formats/output_file.hpp"
#include "fuzz/targets/targets.hpp"
#include "support/files.hpp"
#include "support/testing.hpp"

namespace lsq::testing {
namespace {

// A command, and the files that it reads from one of the fuzzer's seeds.
struct Reading {
  std::string command, seed;
  std::vector<std::string> files;
};

std::string utf16(const std::string& ascii, bool big_endian) {
  std::string wide = big_endian ? "\xFE\xFF" : "\xFF\xFE";
  for (const char c : ascii) wide += {big_endian ? '\0' : c, big_endian ? c : '\0'};
  return wide;
}

std::map<std::string, std::string> saved_otherwise(const std::string& clean) {
  const auto replaced = [&](const char* from, const char* to) {
    return std::regex_replace(clean, std::regex(from), to);
  };
  std::string upper = clean;
  for (char& c : upper) c = static_cast<char>(std::toupper(c));
  return {{"byte-order mark", "\xEF\xBB\xBF" + clean},
          {"joined files", replaced("\n(?=.)", "\n\xEF\xBB\xBF")},
          {"UTF-16", utf16(replaced("\n", "\r\n"), false)},
          {"UTF-16, big-endian", utf16(clean, true)},
          {"legacy comment", "# caf\xE9 \x80\n" + clean},
          {"CRLF", replaced("\n", "\r\n")},
          {"CR", replaced("\n", "\r")},
          {"tabs", replaced(" ", "\t")},
          {"trailing blanks", replaced("\n", " \t\n")},
          {"comments", replaced("\n", "\n# a note\n")},
          {"blank lines", "\n" + clean + "\n\n"},
          {"no final newline", replaced("\n+$", "")},
          {"upper case", upper},
          {"plus signs", replaced("([ ,])([0-9])", "$1+$2")},
          {"Unicode minus", replaced("([ ,\n])-([0-9])", "$1\u2212$2")},
          {"Fortran exponents", replaced("([ ,][0-9]+\\.[0-9]+)(?=[ ,\n])", "$1D+00")}};
}

void check_all_ways_of_saving(const Folder& folder, const std::string& command, const std::vector<std::string>& files) {
  const auto costs = [&] {
    const Outcome outcome = folder.succeed("lsqkit " + command + " --json --max-iterations 2");
    return std::pair(outcome.number("initial_cost"), outcome.number("final_cost"));
  };
  const auto expected = costs();
  CHECK(expected.first > 0);
  std::map<std::string, std::map<std::string, std::string>> ways;
  for (const std::string& file : files) {
    for (const auto& [way, content] : saved_otherwise(folder.read(file))) ways[way][file] = content;
  }
  for (const auto& [way, contents] : ways) {
    CAPTURE(command, way);
    for (const auto& [file, content] : contents) folder.write(file, content);
    CHECK(costs() == expected);
  }
}

}  // namespace

TEST_CASE("every reader gives the clean file's result, however the file was saved") {
  for (const auto& [command, seed, files] : std::vector<Reading>{
           {"solve in", "scenes/plane", {"in"}},
           {"solve in", "scenes/space", {"in"}},
           {"solve .", "scenes/colmap-text", {"cameras.txt", "images.txt", "points3D.txt", "rigs.txt", "frames.txt"}},
           {"fit in --model 'y = a * x' --start a=1", "tables/plain", {"in"}},
           {"lstsq in", "tables/coordinates", {"in"}},
           {"lstsq in", "tables/array", {"in"}},
           {"deform in --handles handles", "meshes/obj", {"in", "handles"}},
           {"deform in --handles handles", "meshes/off", {"in", "handles"}},
           {"deform in --handles handles", "meshes/ply-text", {"in", "handles"}}}) {
    CAPTURE(seed);
    const Folder folder;
    const std::string content = read_file(LSQKIT_SOURCE_DIR "/tests/fuzz/cases/" + seed);
    for (size_t i = 0; i < files.size(); ++i) folder.write(files[i], std::string(fuzz::parts_of(content)[i]));
    check_all_ways_of_saving(folder, command, files);
  }
  const Folder folder;
  folder.succeed(
      "lsqkit generate street --cameras 6 --points 12 -o street && lsqkit generate ellipse --points 8 -o ellipse && "
      "lsqkit generate flight --seconds 0.2 --tracks 12 -o .");
  for (const std::string file : {"street", "ellipse"}) check_all_ways_of_saving(folder, "solve " + file, {file});
  check_all_ways_of_saving(folder, "odometry . --groundtruth groundtruth.txt",
                           {"calibration.txt", "tracks.csv", "imu.csv", "groundtruth.txt"});
}

TEST_CASE("a file of a kind that is not read is refused by its name") {
  const Folder folder;
  using namespace std::string_literals;
  for (const auto& [start, name] : {std::pair("\xFF\xFE\0\0x\0\0\0"s, "UTF-32"),
                                    {"\xFD\x37zXZ\0"s, "xz"},
                                    {"\x28\xB5\x2F\xFD"s, "zstd"},
                                    {"PK\x03\x04"s, "spreadsheet"}}) {
    folder.write("in", start);
    for (const char* command : {"solve in", "lstsq in", "deform in --handles in", "fit in --model y=a --start a=0"})
      CHECK_THAT(folder.run("lsqkit "s + command).err, has(name));
  }
}

TEST_CASE("a header that promises too much, or input past a limit, is refused in little memory and time", "[plain]") {
  const Folder folder;
  const std::string matrix = "%%MatrixMarket matrix coordinate real general\n",
                    ply = "ply\nformat binary_big_endian 1.0\n";
  const std::string vertex = "property float x\nproperty float y\nproperty float z\n";
  folder.write("a.mtx", matrix + "1000000 1 1\n1 1 1\n");
  folder.write("images.bin", "");
  folder.write("points3D.bin", "");
  for (const auto& [command, content, cause] : std::vector<std::array<std::string, 3>>{
           {"solve in", "2000000000 2000000000 2000000000\n0 0 1 1\n", "truncated"},
           {"solve in", "1 1 4294967297\n0 0 1 1\n", "limit of 2147483647"},
           {"solve in", "1 1 1\n4294967296 0 1 1\n", "no camera 4294967296"},
           {"solve in", "VERTEX_SE2 9223372036854775808 0 0 0\n", "expected the id"},
           {"solve $(cp in cameras.bin; echo .)", std::string(8, '\x7F'), "too short"},
           {"lstsq in", matrix + "9 9 4000000000000\n1 1 1\n", "truncated"},
           {"lstsq in", matrix + "2000000000 2000000000 1\n1 1 1\n", "may be empty"},
           {"lstsq in", matrix + "4294967297 1 1\n1 1 1\n", "to 2147483647"},
           {"lstsq in", "%%MatrixMarket matrix array real general\n2000000000 2000000000\n1\n", "truncated"},
           {"lstsq a.mtx in", matrix + "1000000 1000000 1\n1 1 1\n", "past the limit"},
           {"deform in --handles in", "OFF\n2000000000 2000000000 0\n0 0 0\n", "truncated"},
           {"deform in --handles in", "v 0 0 0\nf 1 1 4294967297\n", "to 2147483647"},
           {"deform in --handles in", fmt::format("{}element vertex 2000000000\n{}end_header\n", ply, vertex),
            "truncated"},
           {"codegen ./in --target c", "variable x\nresidual " + std::string(100000, '(') + "x", "nest"},
           {"codegen ./in --target c", "variable x\nresidual " + std::string(100000, '-') + "x", "nest"},
           {"codegen ./in --target c", "variable x: vector(4294967297)\nresidual x", "4096"},
           {"generate street --cameras 2000000000 -o out", "", "cameras"},
           {"generate ellipse --points 9000000000 -o out", "", "points"}}) {
    CAPTURE(command, content.substr(0, 100));
    folder.write("in", content);
    const Outcome outcome = folder.run("ulimit -v 400000; ulimit -t 5; lsqkit " + command);
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has(cause));
  }
}

TEST_CASE("a solve that needs more memory than the process may have says how much", "[plain]") {
  const Folder folder;
  folder.succeed("lsqkit generate ellipse --points 20000 -o in");
  const Outcome outcome = folder.run("ulimit -v 1048576; lsqkit solve in --eliminate none --factorization dense");
  CHECK(outcome.status == 1);
  CHECK_THAT(outcome.err, has("this process can have 1.0 GiB"));
}

TEST_CASE("a full disk leaves the old output whole, also when it is the input") {
  const Folder folder;
  folder.succeed(
      "lsqkit generate ellipse -o in && lsqkit generate ellipse -o in.gz && lsqkit generate flight --seconds 1 -o .");
  const size_t files = folder.file_count();
  for (const auto& [command, output] : {std::pair("solve in -o in", "in"),
                                        {"solve in.gz -o in.gz", "in.gz"},
                                        {"solve in --report in.gz", "in.gz"},
                                        {"generate flight --seconds 1 --seed 2 --tracks 300 -o .", "imu.csv"}}) {
    CAPTURE(command);
    const std::string old = folder.read(output);
    // The last has room for imu.csv, and not for the tracks.
    const Outcome outcome = folder.run(fmt::format("ulimit -f {}; lsqkit {}", *command == 'g' ? 200 : 8, command));
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has("File too large"));
    CHECK((folder.read(output) == old));
    CHECK(folder.file_count() == files);
  }
  CHECK_THAT(folder.run("lsqkit solve in -o /dev/full").err, has("No space left"));
  CHECK(folder.run("lsqkit solve in --json >/dev/full").status == 2);
}

TEST_CASE("a kill during writing leaves the old output whole, and nothing beside it") {
  const Folder folder;
  const std::string path = folder.write("out", "old");
  const pid_t child = fork();
  if (child == 0) {
    OutputFile file(path);
    file.print("{}", std::string(1 << 20, 'x'));
    raise(SIGKILL);
  }
  int status = 0;
  waitpid(child, &status, 0);
  CHECK(WIFSIGNALED(status));
  CHECK(folder.read("out") == "old");
  const int unnamed = open(folder.path("").c_str(), O_TMPFILE | O_WRONLY, 0600);  // not on every file system
  CHECK(folder.file_count() == (close(unnamed) == 0 ? 1 : 2));
}

TEST_CASE("no output takes the place of another file of the command") {
  const Folder folder;
  folder.write("kept", "as it was");
  folder.succeed("ln -s kept link");
  for (const char* command :
       {"solve in -o new --report ./new", "solve in --model kept -o link", "generate cube -o new --truth new",
        "deform in --handles kept -o kept", "deform in --handles kept --report link", "lstsq kept -o kept",
        "lstsq in kept -o link", "odometry in --groundtruth kept -o kept", "odometry in -o in/tracks.csv"}) {
    CAPTURE(command);
    const Outcome outcome = folder.run(std::string("lsqkit ") + command);
    CHECK(outcome.status == 2);
    CHECK_THAT(outcome.err, has("would replace"));
    CHECK(folder.read("kept") == "as it was");
  }
}

}  // namespace lsq::testing
