#include "fuzz/targets/targets.hpp"

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stdexcept>

namespace lsq::fuzz {

const std::map<std::string, void (*)(std::string_view)>& targets() {
  static const std::map<std::string, void (*)(std::string_view)> all = {{"scenes", scenes},     {"tables", tables},
                                                                        {"meshes", meshes},     {"formulas", formulas},
                                                                        {"problems", problems}, {"matrices", matrices}};
  return all;
}

void expect(bool holds, std::string_view what) {
  if (!holds) throw std::logic_error(fmt::format("expected {}; the last error is: {}", what, lsq_last_error()));
}

bool accepted(const std::function<void()>& work) {
  try {
    work();
    return true;
  } catch (const Error& error) {
    expect(error.fault() != Fault::internal, error.what());
    return false;
  } catch (const lsqkit::Error& error) {
    expect(error.status() != LSQ_ERROR_INTERNAL, error.what());
    return false;
  }
}

bool accepted(lsq_status status) {
  expect(status != LSQ_ERROR_INTERNAL, "no internal error");
  expect(status == LSQ_OK || *lsq_last_error() != 0, "a message");
  return status == LSQ_OK;
}

std::vector<std::string_view> parts_of(std::string_view input) {
  constexpr std::string_view kDivider = "\n====\n";
  std::vector<std::string_view> parts;
  for (size_t end = input.find(kDivider); end != std::string_view::npos; end = input.find(kDivider)) {
    parts.push_back(input.substr(0, end));
    input.remove_prefix(end + kDivider.size());
  }
  parts.push_back(input);
  return parts;
}

std::string scratch_folder() {
  static const struct Scratch {
    Scratch() { expect(mkdtemp(path.data()) != nullptr, "a temporary folder"); }
    ~Scratch() {
      std::error_code ignored;
      std::filesystem::remove_all(path, ignored);
    }
    std::string path = std::filesystem::temp_directory_path() / "lsqkit-XXXXXX";
  } scratch;
  for (const auto& entry : std::filesystem::directory_iterator(scratch.path)) std::filesystem::remove_all(entry);
  return scratch.path + "/";
}

std::string write_file(const std::string& path, std::string_view content) {
  std::ofstream(path, std::ios::binary) << content;
  return path;
}

lsqkit::Options brief_options() { return {{"max_iterations", 3}, {"threads", 1}, {"max_cg_iterations", 20}}; }

}  // namespace lsq::fuzz
