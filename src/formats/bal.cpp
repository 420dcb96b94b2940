#include "formats/bal.hpp"

#include <algorithm>
#include <cmath>

#include "formats/word_reader.hpp"

namespace lsq {
namespace {

void write_header(size_t cameras, size_t points, size_t observations, OutputFile& file) {
  file.print("{} {} {}\n", cameras, points, observations);
}

void write_observation(int32_t camera, int32_t point, double x, double y, OutputFile& file) {
  file.print("{} {} {} {}\n", camera, point, x, y);
}

// Beyond a modest size, arrays grow with what the file holds and not with what its header promises.
class BalReader {
 public:
  explicit BalReader(LineReader& lines) : lines_(lines), words_(lines) {
    require(next_line(), "{} is empty", lines_.name());
    cameras_ = count("cameras");
    points_ = count("points");
    observations_ = count("observations");
    if (const std::string_view extra = words_.word(); !extra.empty()) not_bal("the end of the header", extra);
  }

  BalScene read(BalShare share, uint32_t* digest) {
    digest_ = digest;
    BalScene scene;
    const auto expect = [&](auto& array, size_t size) { array.reserve(std::min(size / share.count, size_t{1} << 22)); };
    expect(scene.indices, size_t{2} * observations_);
    expect(scene.pixels, size_t{2} * observations_);
    expect(scene.points, BalScene::kPointSize * points_);
    for_each_observation(share, [&](int32_t camera, int32_t point, double x, double y) {
      for (const int32_t index : {camera, static_cast<int32_t>(share.index_of(point))}) scene.indices.push_back(index);
      for (const double coordinate : {x, y}) scene.pixels.push_back(coordinate);
    });
    parameters(scene.cameras, cameras_, BalScene::kCameraSize, "camera", {});
    parameters(scene.points, points_, BalScene::kPointSize, "point", share);
    if (const std::string_view extra = next_word(); !extra.empty()) {
      lines_.refuse("'{}' follows the last of the {} points that the header promises", excerpt(extra), points_);
    }
    return scene;
  }

  void copy_observations(size_t cameras, size_t points, OutputFile& file) {
    require(std::cmp_equal(cameras, cameras_) && std::cmp_equal(points, points_), "{} has changed since it was read",
            lines_.name());
    write_header(cameras, points, observations_, file);
    for_each_observation({}, [&](auto... fields) { write_observation(fields..., file); });
  }

 private:
  template <class Body>
  void for_each_observation(BalShare share, const Body& body) {
    for (int32_t i = 0; i < observations_; ++i) {
      if (!next_line()) words_.truncated(i, observations_, "observations");
      const int32_t camera = index("camera", cameras_);
      const int32_t point = index("point", points_);
      if (!share.has(point)) {
        words_.skip_rest();
        continue;
      }
      const double x = number(field(), "observation", i);
      const double y = number(field(), "observation", i);
      if (!words_.word().empty()) malformed_observation();
      body(camera, point, x, y);
    }
  }

  bool next_line() {
    const bool found = words_.next_line();
    if (digest_ != nullptr)
      *digest_ = *digest_ * 16777619 + static_cast<uint32_t>(std::hash<std::string_view>()(words_.line()));
    return found;
  }

  std::string_view next_word() {
    const std::string_view word = words_.word();
    return word.empty() && next_line() ? words_.word() : word;
  }

  int32_t count(const char* what) {
    const std::string_view word = words_.word();
    const std::optional<int64_t> value = to_integer(word);
    if (!value || *value < 0) not_bal(fmt::format("the number of {}", what), word);
    if (*value > INT32_MAX) lines_.refuse("{} {} are more than the limit of {}", *value, what, INT32_MAX);
    return static_cast<int32_t>(*value);
  }

  std::string_view field() {
    const std::string_view word = words_.word();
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

  void parameters(std::vector<double>& values, int32_t count, size_t size, const char* owner, BalShare share) {
    for (int32_t i = 0; i < count; ++i) {
      for (size_t c = 0; c < size; ++c) {
        const std::string_view word = next_word();
        if (word.empty()) words_.truncated(i, count, fmt::format("{}s", owner));
        if (share.has(i)) values.push_back(number(word, owner, i));
      }
    }
  }

  [[noreturn]] void not_bal(std::string_view expected, std::string_view found) const {
    lines_.refuse("this is not a BAL file: expected {}, found '{}'", expected, excerpt(found));
  }
  [[noreturn]] void malformed_observation() const { lines_.refuse("expected an observation: camera point x y"); }

  LineReader& lines_;
  WordReader words_;
  int32_t cameras_, points_, observations_;
  uint32_t* digest_ = nullptr;
};

}  // namespace

BalScene read_bal(LineReader& lines, BalShare share, uint32_t* digest) { return BalReader(lines).read(share, digest); }

BalScene read_bal(const std::string& path) {
  LineReader lines(path);
  return read_bal(lines);
}

void write_bal(const BalScene& scene, const std::string& path) {
  OutputFile file(path);
  write_header(scene.camera_count(), scene.point_count(), scene.observation_count(), file);
  for (size_t i = 0; i < scene.indices.size(); i += 2)
    write_observation(scene.indices[i], scene.indices[i + 1], scene.pixels[i], scene.pixels[i + 1], file);
  write_bal_numbers(scene.cameras, file);
  write_bal_numbers(scene.points, file);
  file.commit();
}

void copy_bal_observations(LineReader& lines, size_t cameras, size_t points, OutputFile& file) {
  BalReader(lines).copy_observations(cameras, points, file);
}

void write_bal_numbers(std::span<const double> numbers, OutputFile& file) {
  for (const double number : numbers) file.print("{}\n", number);
}

}  // namespace lsq
