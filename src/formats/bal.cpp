#include "formats/bal.hpp"

#include <algorithm>
#include <cmath>

#include "formats/output_file.hpp"
#include "formats/words.hpp"

namespace lsq {
namespace {

// Beyond a modest size, arrays grow with what the file holds and not with what its header promises.
class BalReader {
 public:
  explicit BalReader(LineReader& lines) : lines_(lines) {}

  BalScene read() {
    require(next_line(), "{} is empty", lines_.name());
    const int32_t cameras = count("cameras");
    const int32_t points = count("points");
    const int32_t observations = count("observations");
    if (const std::string_view extra = take_word(line_); !extra.empty()) not_bal("the end of the header", extra);

    BalScene scene;
    const auto expect = [](auto& array, size_t size) { array.reserve(std::min(size, size_t{1} << 22)); };
    expect(scene.indices, size_t{2} * observations);
    expect(scene.pixels, size_t{2} * observations);
    expect(scene.points, BalScene::kPointSize * points);
    for (int32_t i = 0; i < observations; ++i) {
      if (!next_line()) truncated(i, observations, "observations");
      scene.indices.push_back(index("camera", cameras));
      scene.indices.push_back(index("point", points));
      for (int axis = 0; axis < 2; ++axis) scene.pixels.push_back(number(field(), "observation", i));
      if (!take_word(line_).empty()) malformed_observation();
    }
    parameters(scene.cameras, cameras, BalScene::kCameraSize, "camera");
    parameters(scene.points, points, BalScene::kPointSize, "point");
    if (const std::string_view extra = next_word(); !extra.empty()) {
      lines_.refuse("'{}' follows the last of the {} points that the header promises", excerpt(extra), points);
    }
    return scene;
  }

 private:
  // Moves to the next line that has a word.
  bool next_line() {
    while (const std::optional<std::string_view> line = lines_.next()) {
      std::string_view probe = line_ = *line;
      if (!take_word(probe).empty()) return true;
    }
    line_ = {};
    return false;
  }

  std::string_view next_word() {
    const std::string_view word = take_word(line_);
    return word.empty() && next_line() ? take_word(line_) : word;
  }

  int32_t count(const char* what) {
    const std::string_view word = take_word(line_);
    const std::optional<int64_t> value = to_integer(word);
    if (!value || *value < 0) not_bal(fmt::format("the number of {}", what), word);
    if (*value > INT32_MAX) lines_.refuse("{} {} are more than the limit of {}", *value, what, INT32_MAX);
    return static_cast<int32_t>(*value);
  }

  std::string_view field() {
    const std::string_view word = take_word(line_);
    if (word.empty()) malformed_observation();
    return word;
  }

  int32_t index(const char* what, int32_t count) {
    const std::string_view word = field();
    const std::optional<int64_t> value = to_integer(word);
    if (!value) lines_.refuse("expected the index of a {}, found '{}'", what, excerpt(word));
    if (*value < 0 || *value >= count) {
      lines_.refuse("there is no {0} {1}: the header promises {2} {0}s, numbered from 0", what, *value, count);
    }
    return static_cast<int32_t>(*value);
  }

  double number(std::string_view word, const char* owner, int32_t which) const {
    const std::optional<double> value = to_number(word);
    if (!value || !std::isfinite(*value))
      lines_.refuse("{} {}: '{}' is not a finite number", owner, which, excerpt(word));
    return *value;
  }

  void parameters(std::vector<double>& values, int32_t count, size_t size, const char* owner) {
    for (int32_t i = 0; i < count; ++i) {
      for (size_t c = 0; c < size; ++c) {
        const std::string_view word = next_word();
        if (word.empty()) truncated(i, count, fmt::format("{}s", owner));
        values.push_back(number(word, owner, i));
      }
    }
  }

  [[noreturn]] void not_bal(std::string_view expected, std::string_view found) const {
    lines_.refuse("this is not a BAL file: expected {}, found '{}'", expected, excerpt(found));
  }
  [[noreturn]] void malformed_observation() const { lines_.refuse("expected an observation: camera point x y"); }
  [[noreturn]] void truncated(int32_t read, int32_t promised, std::string_view what) const {
    lines_.refuse("the file is truncated: it ends after {} of {} {}", read, promised, what);
  }

  LineReader& lines_;
  std::string_view line_;  // what is left of the present one
};

}  // namespace

BalScene read_bal(LineReader& lines) { return BalReader(lines).read(); }

BalScene read_bal(const std::string& path) {
  LineReader lines(path);
  return read_bal(lines);
}

void write_bal(const BalScene& scene, const std::string& path) {
  OutputFile file(path);
  file.print("{} {} {}\n", scene.camera_count(), scene.point_count(), scene.observation_count());
  for (size_t i = 0; i < scene.indices.size(); i += 2) {
    file.print("{} {} {} {}\n", scene.indices[i], scene.indices[i + 1], scene.pixels[i], scene.pixels[i + 1]);
  }
  for (const double value : scene.cameras) file.print("{}\n", value);
  for (const double value : scene.points) file.print("{}\n", value);
  file.commit();
}

}  // namespace lsq
