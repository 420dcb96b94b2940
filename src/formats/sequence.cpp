#include "formats/sequence.hpp"

#include <algorithm>
#include <filesystem>
#include <numeric>
#include <span>

#include "base/text.hpp"
#include "formats/output_file.hpp"
#include "formats/table.hpp"
#include "formats/word_reader.hpp"

namespace lsq {
namespace {

TableColumns track_columns() { return {{"timestamp_ns", "landmark", "u_left", "v_left", "u_right", "v_right"}, {}, 2}; }

TableColumns imu_columns() {
  return {{"timestamp_ns", "wx", "wy", "wz", "ax", "ay", "az"},
          {"timestamp [ns]", "w_RS_S_x [rad s^-1]", "w_RS_S_y [rad s^-1]", "w_RS_S_z [rad s^-1]", "a_RS_S_x [m s^-2]",
           "a_RS_S_y [m s^-2]", "a_RS_S_z [m s^-2]"},
          1};
}

// The path of a table, which may be compressed; empty if there is none.
std::string find_table(const std::filesystem::path& folder, const std::string& name) {
  std::string found;
  for (const char* ending : {"", ".gz", ".bz2"}) {
    const std::string path = folder / (name + ending);
    std::error_code ignored;
    if (!std::filesystem::exists(path, ignored)) continue;
    require(found.empty(), "there are both {} and {}; remove one", found, path);
    found = path;
  }
  return found;
}

std::vector<Sequence::Setting> read_calibration(const std::string& path) {
  std::vector<Sequence::Setting> settings;
  LineReader lines(path);
  for (WordReader words(lines); words.next_line();) {
    std::string name = lower_case(words.word());
    if (name == "body_t_camera") name = "body_T_camera";
    if (std::ranges::count(settings, name, &Sequence::Setting::name) > 0)
      lines.refuse("{} is given twice", excerpt(name));
    settings.push_back({excerpt(name), words.numbers(), fmt::format("{}, line {}", lines.name(), lines.line_number())});
  }
  return settings;
}

// Calls body(integers, cells) for each row, in the order of its integers, which no two may share.
template <class Body>
void read_sorted(const std::string& path, const TableColumns& columns, Sequence& sequence, const Body& body) {
  const Table table = read_table(path, columns);
  const size_t width = columns.names.size() - columns.integers;
  const auto key = [&](size_t row) {
    return std::span(table.integers).subspan(row * columns.integers, columns.integers);
  };
  std::vector<size_t> order(table.lines.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::ranges::lexicographical_compare, key);
  for (size_t i = 0; i < order.size(); ++i) {
    if (i > 0 && std::ranges::equal(key(order[i]), key(order[i - 1]))) {
      fail(Fault::argument, "{}, line {}: the same {} as in line {}", path, table.lines[order[i]],
           join(std::span(columns.names).first(columns.integers), " and "), table.lines[order[i - 1]]);
    }
    body(key(order[i]), std::span(table.cells).subspan(order[i] * width, width));
  }
  sequence.incomplete_rows += table.incomplete_rows;
}

void print_row(OutputFile& file, char separator, const double* numbers, size_t count) {
  for (size_t i = 0; i < count; ++i) file.print("{}{}", separator, numbers[i]);
  file.print("\n");
}

}  // namespace

Sequence read_sequence(const std::string& folder, bool with_imu) {
  std::error_code ignored;
  require(std::filesystem::is_directory(folder, ignored), "{} is not a folder", folder);
  Sequence sequence{.calibration = read_calibration(std::filesystem::path(folder) / "calibration.txt")};
  const std::string tracks = find_table(folder, "tracks.csv");
  require(!tracks.empty(), "{} has no tracks.csv", folder);
  read_sorted(tracks, track_columns(), sequence, [&](std::span<const int64_t> key, std::span<const double> pixels) {
    if (sequence.frame_times.empty() || sequence.frame_times.back() != key[0]) {
      sequence.frame_times.push_back(key[0]);
      sequence.first_sightings.push_back(0);
    }
    sequence.landmarks.push_back(key[1]);
    sequence.pixels.insert(sequence.pixels.end(), pixels.begin(), pixels.end());
    sequence.first_sightings.back() = sequence.landmarks.size();
  });
  const std::string imu = with_imu ? find_table(folder, "imu.csv") : "";
  if (imu.empty()) return sequence;
  read_sorted(imu, imu_columns(), sequence, [&](std::span<const int64_t> key, std::span<const double> values) {
    sequence.imu_times.push_back(key[0]);
    sequence.imu.insert(sequence.imu.end(), values.begin(), values.end());
  });
  return sequence;
}

void write_sequence(const Sequence& sequence, const std::string& folder) {
  std::error_code error;
  std::filesystem::create_directories(folder, error);
  require(!error, "cannot make the folder {}: {}", folder, error.message());
  const std::filesystem::path directory(folder);
  require(!sequence.imu_times.empty() || find_table(directory, "imu.csv").empty(),
          "{} has an imu.csv, which would not go with the new tracks; remove it", folder);

  std::list<OutputFile> files;
  OutputFile& calibration = files.emplace_back(directory / "calibration.txt");
  for (const Sequence::Setting& setting : sequence.calibration) {
    calibration.print("{}", setting.name);
    print_row(calibration, ' ', setting.values.data(), setting.values.size());
  }
  OutputFile& tracks = files.emplace_back(directory / "tracks.csv");
  tracks.print("{}\n", join(track_columns().names, ","));
  for (size_t frame = 0; frame < sequence.frame_times.size(); ++frame) {
    for (size_t i = sequence.first_sightings[frame]; i < sequence.first_sightings[frame + 1]; ++i) {
      tracks.print("{},{}", sequence.frame_times[frame], sequence.landmarks[i]);
      print_row(tracks, ',', &sequence.pixels[4 * i], 4);
    }
  }
  if (!sequence.imu_times.empty()) {
    OutputFile& imu = files.emplace_back(directory / "imu.csv");
    imu.print("{}\n", join(imu_columns().names, ","));
    for (size_t i = 0; i < sequence.imu_times.size(); ++i) {
      imu.print("{}", sequence.imu_times[i]);
      print_row(imu, ',', &sequence.imu[6 * i], 6);
    }
  }
  OutputFile::commit_together(files);
}

}  // namespace lsq
