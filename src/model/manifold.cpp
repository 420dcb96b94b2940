#include "model/manifold.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <charconv>
#include <functional>
#include <limits>

#include "base/error.hpp"
#include "base/text.hpp"
#include "model/finite_difference.hpp"
#include "model/local_coordinates.hpp"
#include "model/retraction.hpp"

namespace lsq {
namespace {

struct SpaceInfo {
  std::string_view name;
  size_t size, tangent_size;  // of a group
};

constexpr std::array<SpaceInfo, 8> kSpaces = {
    {{"vector"}, {"fixed"}, {"sphere"}, {"so2", 1, 1}, {"se2", 3, 3}, {"so3", 4, 3}, {"se3", 7, 6}, {"sim3", 8, 7}}};

const SpaceInfo& info_of(Space space) { return kSpaces[static_cast<size_t>(space)]; }

// The numbers of "name(a,b)", or none if `text` is not of that form.
std::vector<size_t> sizes_in(std::string_view text, std::string_view name) {
  if (!text.starts_with(name) || !text.substr(name.size()).starts_with('(') || !text.ends_with(')')) return {};
  std::vector<size_t> sizes;
  const char* next = &text[name.size()];  // at the mark before a number
  const char* const last = &text.back();
  while (next != last) {
    size_t size = 0;
    const auto [end, error] = std::from_chars(next + 1, last, size);
    if (error != std::errc() || (end != last && *end != ',')) return {};
    require(size >= 1 && size <= kMaxDimension, "type '{}': a size must be from 1 to {}", text, kMaxDimension);
    sizes.push_back(size);
    next = end;
  }
  return sizes;
}

template <class T>
bool is_zero_step(const T* step, size_t size) {
  return std::all_of(step, step + size, [](T component) { return component == 0; });
}

template <class T>
void retract_part(const Part& part, const T* x, const T* step, T* result) {
  if (is_zero_step(step, part.tangent_size())) {
    std::copy_n(x, part.size, result);
  } else {
    lie::retract<double>(part, x, step, result);
  }
}

std::vector<double> retract_by_callback(const CustomRetraction& retraction, size_t count,
                                        const std::vector<double>& values, const std::vector<double>& steps) {
  std::vector<double> result(values.size(), std::numeric_limits<double>::quiet_NaN());
  const int32_t code =
      retraction.plus(retraction.user, static_cast<int64_t>(count), values.data(), steps.data(), result.data());
  if (code != 0) fail(Fault::callback, "a manifold's plus returned {}", code);
  return result;
}

// ∂(x ⊞ δ)/∂δ at zero by central differences, for a custom retraction that comes without its Jacobian.
std::vector<double> differentiate_retraction(const CustomRetraction& retraction, size_t count,
                                             const std::vector<double>& points) {
  const size_t tangent = retraction.tangent_size;
  std::vector<double> entries(points.size() * tangent);
  for (size_t c = 0; c < tangent; ++c) {
    for (const double step : {difference_step(1.0), -difference_step(1.0)}) {
      std::vector<double> steps(count * tangent);
      for (size_t i = c; i < steps.size(); i += tangent) steps[i] = step;
      const std::vector<double> result = retract_by_callback(retraction, count, points, steps);
      for (size_t i = 0; i < result.size(); ++i) entries[i * tangent + c] += (result[i] - points[i]) / (2 * step);
    }
  }
  return entries;
}

// Leaves the bits of what is unit to rounding, so that values survive being read and written.
bool make_unit(double* values, size_t size) {
  constexpr double kRounding = 8 * std::numeric_limits<double>::epsilon();  // of the squared norm after a division
  double squared_norm = 0;
  for (size_t i = 0; i < size; ++i) squared_norm += values[i] * values[i];
  if (!std::isnormal(squared_norm)) return false;
  if (std::abs(squared_norm - 1) <= kRounding) return true;
  for (size_t i = 0; i < size; ++i) values[i] /= std::sqrt(squared_norm);
  return true;
}

}  // namespace

Part Part::parse(std::string_view text) {
  std::string word(text);
  std::erase(word, ' ');
  if (word == "scalar") return {Space::vector, 1};
  const std::vector<size_t> shape = sizes_in(word, "matrix");
  if (shape.size() == 2) return {Space::vector, shape[0] * shape[1], shape[1]};
  for (size_t i = 0; i < kSpaces.size(); ++i) {
    const Part part{static_cast<Space>(i), kSpaces[i].size};
    if (part.is_group() && word == kSpaces[i].name) return part;
    const std::vector<size_t> sizes = sizes_in(word, kSpaces[i].name);
    if (!part.is_group() && sizes.size() == 1) {
      require(part.space != Space::sphere || sizes[0] >= 2, "type '{}': a sphere needs at least 2 coordinates", text);
      return {part.space, sizes[0]};
    }
  }
  fail(Fault::argument,
       "unknown type '{}'; expected scalar, vector(N), matrix(R,C), fixed(N), sphere(N), so2, se2, so3, se3 or sim3",
       text);
}

std::string Part::name() const {
  return is_group() ? std::string(info_of(space).name) : fmt::format("{}({})", info_of(space).name, size);
}

size_t Part::tangent_size() const {
  if (is_group()) return info_of(space).tangent_size;
  if (space == Space::fixed) return 0;
  return space == Space::sphere ? size - 1 : size;
}

// Adjacent vectors merge, and so do adjacent fixed parts, which gives equal types equal names.
Manifold::Manifold(std::span<const Part> parts) {
  for (const Part& part : parts) {
    const bool flat = part.space == Space::vector || part.space == Space::fixed;
    if (flat && !parts_.empty() && parts_.back().space == part.space) {
      parts_.back().size += part.size;
    } else {
      parts_.push_back({part.space, part.size});
    }
    size_ += part.size;
    tangent_size_ += part.tangent_size();
    constrained_ |= part.space == Space::sphere || part.space >= Space::so3;
  }
  require(size_ <= kMaxDimension, "a type holds at most {} numbers, not {}", kMaxDimension, size_);
}

Manifold Manifold::vector(size_t size) {
  return size == 0 ? Manifold() : Manifold(std::array{Part{Space::vector, size}});
}

Manifold Manifold::parse(std::string_view text) {
  std::vector<Part> parts;
  for (const std::string_view part : split(text, '*')) parts.push_back(Part::parse(part));
  return Manifold(parts);
}

Manifold Manifold::with_custom_retraction(const CustomRetraction& retraction) const {
  require(parts_.size() == 1 && parts_[0].space == Space::vector, "your own manifold needs a set of vectors, not of {}",
          name());
  assert(retraction.plus != nullptr && retraction.tangent_size <= size_);
  Manifold result = *this;
  result.custom_ = retraction;
  return result;
}

std::string Manifold::name() const {
  std::vector<std::string> names(parts_.size());
  std::ranges::transform(parts_, names.begin(), &Part::name);
  return join(names, " * ");
}

std::optional<size_t> Manifold::additive_coordinate(size_t component) const {
  size_t first = 0;
  for (const Part& part : parts_) {
    if (component < part.tangent_size()) {
      return part.space == Space::vector && !custom_ ? std::optional(first + component) : std::nullopt;
    }
    component -= part.tangent_size();
    first += part.size;
  }
  return std::nullopt;
}

template <class T>
void Manifold::retract(const T* values, const T* steps, size_t count, T* result) const {
  if (custom_) {
    std::ranges::copy(
        retract_by_callback(*custom_, count, {values, values + count * size_}, {steps, steps + count * tangent_size()}),
        result);
    for (size_t i = 0; i < count; ++i) {
      if (is_zero_step(steps + i * tangent_size(), tangent_size()))
        std::copy_n(values + i * size_, size_, result + i * size_);
    }
  } else if (parts_.size() == 1 && parts_[0].space == Space::vector) {
    for (size_t i = 0; i < count * size_; ++i) result[i] = values[i] + steps[i];
  } else {
    for (size_t i = 0; i < count; ++i) {
      for (const Part& part : parts_) {
        retract_part(part, values, steps, result);
        values += part.size;
        result += part.size;
        steps += part.tangent_size();
      }
    }
  }
}

void Manifold::local_coordinates(const double* values, const double* origin, double* step) const {
  if (custom_) {
    std::vector<double> jacobian(size_ * tangent_size()), difference(size_);
    retraction_jacobians(origin, 1, jacobian.data());
    std::transform(values, values + size_, origin, difference.begin(), std::minus());
    project_on_tangent_space(std::move(jacobian), tangent_size(), std::move(difference), step);
    return;
  }
  for (const Part& part : parts_) {
    local_coordinates_of(part, values, origin, step);
    values += part.size;
    origin += part.size;
    step += part.tangent_size();
  }
}

template <class T>
void Manifold::retraction_jacobians(const T* values, size_t count, T* jacobians) const {
  const CustomRetraction& retraction = custom_.value();
  const std::vector<double> points(values, values + count * size_);
  if (retraction.jacobian == nullptr) {
    std::ranges::copy(differentiate_retraction(retraction, count, points), jacobians);
    return;
  }
  std::vector<double> entries(points.size() * retraction.tangent_size);
  const int32_t code = retraction.jacobian(retraction.user, static_cast<int64_t>(count), points.data(), entries.data());
  if (code != 0) fail(Fault::callback, "a manifold's jacobian returned {}", code);
  std::ranges::copy(entries, jacobians);
}

const char* Manifold::normalize(double* values) const noexcept {
  for (const Part& part : parts_) {
    if (part.space == Space::sphere && !make_unit(values, part.size)) return "a unit vector of norm 0";
    if (part.space >= Space::so3 && !make_unit(values + (part.space == Space::so3 ? 0 : 3), 4))
      return "a quaternion of norm 0";
    if (part.space == Space::sim3 && !(values[7] > 0)) return "a scale that is not positive";
    values += part.size;
  }
  return nullptr;
}

template void Manifold::retract(const float*, const float*, size_t, float*) const;
template void Manifold::retract(const double*, const double*, size_t, double*) const;
template void Manifold::retraction_jacobians(const float*, size_t, float*) const;
template void Manifold::retraction_jacobians(const double*, size_t, double*) const;

}  // namespace lsq
