#include <filesystem>
#include <fstream>

#include "support/testing.hpp"

namespace lsq::testing {
namespace {

struct Layer {
  std::string folder;
  bool in_program;
};

// The rows of the manual's table of folders.
std::vector<Layer> documented_layers() {
  std::ifstream manual(LSQKIT_SOURCE_DIR "/docs/architecture.md");
  std::vector<Layer> layers;
  bool in_table = false;
  for (std::string line; std::getline(manual, line);) {
    if (line.starts_with("## ")) in_table = line == "## Folders";
    if (in_table && line.starts_with("| `"))
      layers.push_back({line.substr(3, line.find('`', 3) - 3), line.find("| program |") != std::string::npos});
  }
  return layers;
}

TEST_CASE("each folder of src includes only those before it in the manual, and the program none of the library's") {
  namespace fs = std::filesystem;
  const std::vector<Layer> layers = documented_layers();
  const fs::path root = LSQKIT_SOURCE_DIR "/src";
  size_t includes = 0;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(root)) {
    if (!entry.path().string().ends_with("pp")) continue;
    INFO(entry.path());
    const auto own = std::ranges::find(layers, entry.path().lexically_relative(root).begin()->string(), &Layer::folder);
    REQUIRE(own != layers.end());
    std::ifstream source(entry.path());
    for (std::string line; std::getline(source, line);) {
      constexpr std::string_view kInclude = "#include \"";
      if (!line.starts_with(kInclude) || line.starts_with("#include \"generated/")) continue;
      INFO(line);
      const std::string folder = line.substr(kInclude.size(), line.find('/') - kInclude.size());
      const auto other = std::ranges::find(layers, folder, &Layer::folder);
      REQUIRE(other != layers.end());
      CHECK(other <= own);
      CHECK((other->in_program == own->in_program || folder == "base"));
      ++includes;
    }
  }
  CHECK(includes > 500);
}

}  // namespace
}  // namespace lsq::testing
