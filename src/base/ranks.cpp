#include "base/ranks.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cstring>
#include <numeric>

namespace lsq {
namespace {

constexpr size_t kChunk = size_t{1} << 16;
constexpr size_t kLongestMessage = 1000;
constexpr size_t kFrameNumbers = 4;

// An exchange's tag goes as its bytes, so that sums of their squares are exact. All tags are equal if their variance is
// zero.
struct Frame {
  double failures, squares;
  std::array<double, 5> tag;
  std::array<double, kFrameNumbers> numbers;
};
using FrameNumbers = std::array<double, sizeof(Frame) / sizeof(double)>;

double squared_norm(const std::array<double, 5>& bytes) {
  return std::inner_product(bytes.begin(), bytes.end(), bytes.begin(), 0.0);
}

}  // namespace

Ranks::Ranks(size_t rank, size_t count, Sum sum)
    : rank_(rank), count_(count), sum_(std::move(sum)), chunk_(std::max(kChunk, count)) {}

void Ranks::transport(double* numbers, size_t count) {
  if (broken_) throw SharedError(Fault::callback, "the sum over the ranks has failed before");
  bytes_sent_ += count * sizeof(double);
  const int32_t code = sum_(numbers, count);
  broken_ = code != 0;
  if (broken_) throw SharedError(Fault::callback, fmt::format("the sum over the ranks returned {}", code));
}

void Ranks::open(double* numbers, size_t count, size_t tag) {
  Frame frame{};
  for (size_t i = 0; i < frame.tag.size(); ++i) frame.tag[i] = static_cast<double>(tag >> 8 * i & 0xff);
  frame.squares = squared_norm(frame.tag);
  std::copy_n(numbers, count, frame.numbers.data());
  auto sums = std::bit_cast<FrameNumbers>(frame);
  transport(sums.data(), sums.size());
  frame = std::bit_cast<Frame>(sums);
  if (frame.failures > 0) share(nullptr, false);
  if (static_cast<double>(count_) * frame.squares != squared_norm(frame.tag))
    throw SharedError(Fault::argument, "the ranks are out of step: they did not make the same calls");
  std::copy_n(frame.numbers.data(), count, numbers);
}

void Ranks::announce(const Failure& failure) {
  auto sums = std::bit_cast<FrameNumbers>(Frame{.failures = 1});
  transport(sums.data(), sums.size());
  share(&failure, std::bit_cast<Frame>(sums).failures == static_cast<double>(count_));
}

void Ranks::share(const Failure* own, bool all_failed) {
  heard_of_failure_ = true;
  const auto [rank, error] = *lowest(own);
  throw SharedError(error.fault(), all_failed ? error.what() : fmt::format("rank {}: {}", rank, error.what()));
}

// One rank's numbers reach the others as a sum with their zeros.
std::optional<std::pair<size_t, Error>> Ranks::lowest(const Failure* own) {
  double* faults = chunk_.data();
  std::fill_n(faults, count_, 0.0);
  if (own != nullptr) faults[rank_] = static_cast<int>(own->fault);
  transport(faults, count_);
  const auto rank = static_cast<size_t>(std::find_if(faults, faults + count_, std::identity()) - faults);
  if (rank == count_) return std::nullopt;
  const auto fault = static_cast<Fault>(faults[rank]);

  double* letters = chunk_.data();
  std::fill_n(letters, kLongestMessage, 0.0);
  if (own != nullptr && rank == rank_) std::copy_n(own->message, strnlen(own->message, kLongestMessage), letters);
  transport(letters, kLongestMessage);
  return std::pair(rank, Error(fault, std::string(letters, std::find(letters, letters + kLongestMessage, 0.0))));
}

template <class T>
void Ranks::sum(T* numbers, size_t count) {
  if (alone()) return;
  const size_t tag = 1 + count;
  if (count > kFrameNumbers) open(nullptr, 0, tag);
  size_t done = 0;
  do {
    const size_t length = std::min(kChunk, count - done);
    std::copy_n(numbers + done, length, chunk_.data());
    if (count > kFrameNumbers) {
      transport(chunk_.data(), length);
    } else {
      open(chunk_.data(), length, tag);  // a few numbers travel in the opening frame
    }
    for (size_t i = 0; i < length; ++i) numbers[done + i] = static_cast<T>(chunk_[i]);
    done += length;
  } while (done < count);
}

std::vector<double> Ranks::gather(double number) {
  std::vector<double> numbers(count_);
  numbers[rank_] = number;
  sum(numbers.data(), count_);
  return numbers;
}

std::optional<std::string> Ranks::first(const std::optional<std::string>& message) {
  if (alone()) return message;
  if (!any(message.has_value())) return std::nullopt;
  const Failure own{Fault::argument, message ? message->c_str() : nullptr};
  const auto [rank, error] = *lowest(message ? &own : nullptr);
  return fmt::format("rank {}: {}", rank, error.what());
}

template void Ranks::sum(double*, size_t);
template void Ranks::sum(float*, size_t);
template void Ranks::sum(uint32_t*, size_t);

}  // namespace lsq
