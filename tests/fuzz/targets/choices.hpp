// The arguments of calls, read from a fuzzer's bytes. They are mostly valid, so that a sequence of calls gets far.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>

#include "apps/random.hpp"
#include "base/text.hpp"
#include "fuzz/targets/targets.hpp"

namespace lsq::fuzz {

class Choices {
 public:
  explicit Choices(std::string_view bytes) : rest_(bytes) {}

  bool ended() const { return rest_.empty(); }

  // From 0 to count − 1; 0 once the bytes have ended.
  int32_t below(int64_t count) {
    if (ended()) return 0;
    const auto byte = static_cast<uint8_t>(rest_[0]);
    rest_.remove_prefix(1);
    return static_cast<int32_t>(byte % std::max<int64_t>(count, 1));
  }

  // The same, or now and then one that is out of range.
  int32_t index(int64_t count) {
    const int32_t byte = below(256);
    if (byte < 252) return static_cast<int32_t>(byte % std::max<int64_t>(count, 1));
    return std::array{-1, static_cast<int32_t>(count), INT32_MAX, INT32_MIN}[byte - 252];
  }

  std::vector<int32_t> indices(int64_t size, int64_t count) {
    std::vector<int32_t> all(static_cast<size_t>(size));
    for (int32_t& one : all) one = index(count);
    return all;
  }

  // Normal ones, perhaps all at another scale, or with one at an extreme. Like every array here it has no room to
  // spare, so a sanitizer sees a call that overruns it.
  std::vector<double> numbers(int64_t size) {
    constexpr std::array<double, 10> kExtremes = {0, 1, -1, 1e-30, 1e30, 1e-300, 1e300, INFINITY, -INFINITY, NAN};
    const int32_t kind = below(256);
    const double extreme = kExtremes[kind % kExtremes.size()];
    Random random(kind + rest_.size());
    std::vector<double> all(static_cast<size_t>(size));
    for (double& one : all) one = random.normal() * (kind >= 246 ? extreme : 1);
    if (size > 0 && kind >= 226) all[below(size)] = extreme;
    return all;
  }

  std::vector<double> positive_numbers(int64_t size) {
    std::vector<double> all = numbers(size);
    for (double& one : all) one = std::abs(one);
    return all;
  }

  std::string word_of(std::string_view words) {
    const std::vector<std::string_view> all = split(words, '|');
    return std::string(all[below(std::ssize(all))]);
  }

  // Any, but for those that start other programs or take long.
  void set_option(lsq_options* options) {
    const int32_t option = below(lsq_option_count());
    const auto field = [&](const char* name) {
      return std::string(client::get<const char*>(lsq_option_describe, option, name));
    };
    const std::string name = field("name");
    if (name == "device" || name == "evaluator" || name.ends_with("iterations")) return;
    if (field("type") != "choice") {
      accepted(
          lsq_options_set_number(options, name.c_str(), field("type") == "number" ? positive_numbers(1)[0] : below(3)));
      return;
    }
    std::string values = field("values");
    std::erase(values, ' ');
    std::ranges::replace(values, ',', '|');
    accepted(lsq_options_set_text(options, name.c_str(), word_of(values).c_str()));
  }

 private:
  std::string_view rest_;
};

}  // namespace lsq::fuzz
