#include "formats/trajectory.hpp"

#include <algorithm>
#include <cmath>

#include "formats/output_file.hpp"
#include "formats/word_reader.hpp"

namespace lsq {

Trajectory read_trajectory(const std::string& path) {
  constexpr double kLatestSeconds = 4.6e9;
  Trajectory trajectory;
  LineReader lines(path);
  for (WordReader words(lines); words.next_line();) {
    const std::vector<double> numbers = words.numbers();
    if (numbers.size() != 8)
      lines.refuse("expected 'seconds tx ty tz qx qy qz qw', found {} number(s)", numbers.size());
    if (std::abs(numbers[0]) > kLatestSeconds) lines.refuse("the time {} is too large to be in seconds", numbers[0]);
    TimedPose& timed = trajectory.emplace_back(TimedPose{std::llround(1e9 * numbers[0])});
    std::copy_n(&numbers[1], 7, timed.pose.data());
  }
  require(!trajectory.empty(), "{} has no poses", lines.name());
  std::ranges::stable_sort(trajectory, {}, &TimedPose::time);
  return trajectory;
}

void write_trajectory(const Trajectory& trajectory, const std::string& path) {
  constexpr int64_t kPerSecond = 1'000'000'000;
  OutputFile file(path);
  for (const auto& [time, pose] : trajectory) {
    file.print("{}{}.{:09}", time < 0 ? "-" : "", std::abs(time / kPerSecond), std::abs(time % kPerSecond));
    for (const double number : pose) file.print(" {}", number);
    file.print("\n");
  }
  file.commit();
}

}  // namespace lsq
