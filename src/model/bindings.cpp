#include "model/bindings.hpp"

#include <algorithm>
#include <array>
#include <cassert>
#include <cmath>
#include <limits>

#include "base/error.hpp"

namespace lsq {
namespace {

const char* name_of(Placeholder::Kind kind) {
  return std::array{"shared constant", "function", "image"}[static_cast<size_t>(kind)];
}

// The four pixels around a coordinate, with their weights and the derivatives of those. Outside the image the nearest
// edge repeats.
struct Taps {
  Taps(double coordinate, size_t size, Lookup lookup) {
    const auto last = static_cast<double>(size - 1);
    const double inside = std::clamp(coordinate, -2.0, last + 2);
    const double left = std::floor(inside);
    const double t = inside - left;
    for (int i = 0; i < 4; ++i) index[i] = static_cast<size_t>(std::clamp(left + i - 1, 0.0, last));
    if (lookup == Lookup::bilinear) {
      weight = {0, 1 - t, t, 0};
      slope = {0, -1, 1, 0};
      return;
    }
    // Catmull-Rom.
    weight = {((2 - t) * t - 1) * t / 2, ((3 * t - 5) * t * t + 2) / 2, ((4 - 3 * t) * t + 1) * t / 2,
              (t - 1) * t * t / 2};
    slope = {((4 - 3 * t) * t - 1) / 2, (9 * t - 10) * t / 2, ((8 - 9 * t) * t + 1) / 2, (3 * t - 2) * t / 2};
  }

  std::array<size_t, 4> index{};
  std::array<double, 4> weight{}, slope{};
};

// The value at (x, y, layer), and its derivatives by the three. NaN where there is no such layer.
std::array<double, 4> interpolate(const Image& image, Lookup lookup, double x, double y, double layer) {
  constexpr double kNaN = std::numeric_limits<double>::quiet_NaN();
  if (std::isnan(x) || std::isnan(y) || !(layer >= 0 && layer < static_cast<double>(image.layers)))
    return {kNaN, kNaN, kNaN, 0};
  const Taps across(x, image.columns, lookup);
  const Taps down(y, image.rows, lookup);
  std::array<double, 4> result{};
  for (size_t i = 0; i < 4; ++i) {
    const double* row = &image.pixels[(static_cast<size_t>(layer) * image.rows + down.index[i]) * image.columns];
    for (size_t j = 0; j < 4; ++j) {
      result[0] += row[across.index[j]] * across.weight[j] * down.weight[i];
      result[1] += row[across.index[j]] * across.slope[j] * down.weight[i];
      result[2] += row[across.index[j]] * across.weight[j] * down.slope[i];
    }
  }
  return result;
}

template <class T>
T& entry_at(const CallSite<T>& site, size_t factor, size_t line) {
  return site.lines[factor / site.lanes * site.slot_stride + line * site.lanes + factor % site.lanes];
}

// Copies the inputs from lane form into one record per factor, and the outputs and their Jacobians back.
template <class T>
void call_function(const Function& function, const Placeholder& placeholder, const CallSite<T>& site) {
  const size_t count = site.slots * site.lanes;
  const size_t n = placeholder.inputs;
  const size_t m = placeholder.outputs;
  std::vector<double> inputs(count * n);
  std::vector<double> outputs(count * m, std::numeric_limits<double>::quiet_NaN());
  std::vector<double> jacobians(site.derivatives ? count * m * n : 0);
  for (size_t i = 0; i < inputs.size(); ++i) inputs[i] = entry_at(site, i / n, i % n);
  const int32_t code = function.call(function.user, static_cast<int64_t>(count), inputs.data(), outputs.data(),
                                     site.derivatives ? jacobians.data() : nullptr);
  if (code != 0) fail(Fault::callback, "the function '{}' returned {}", placeholder.name, code);
  for (size_t i = 0; i < outputs.size(); ++i) entry_at(site, i / m, n + i % m) = static_cast<T>(outputs[i]);
  for (size_t i = 0; i < jacobians.size(); ++i)
    entry_at(site, i / (m * n), n + m + i % (m * n)) = static_cast<T>(jacobians[i]);
}

}  // namespace

Bindings::Bindings(std::span<const Placeholder> placeholders)
    : placeholders_(placeholders), bound_(placeholders.size()) {
  for (const Placeholder& placeholder : placeholders) {
    shared_.resize(shared_.size() + placeholder.type.size());
    if (!placeholder.preset.empty()) set_shared(placeholder.name, placeholder.preset);
  }
}

size_t Bindings::find(std::string_view name, Placeholder::Kind kind) const {
  const auto found = std::ranges::find(placeholders_, name, &Placeholder::name);
  require(found != placeholders_.end() && found->kind == kind, "the model has no {} '{}'", name_of(kind), name);
  return static_cast<size_t>(found - placeholders_.begin());
}

void Bindings::set_shared(std::string_view name, std::vector<double> values) {
  const size_t index = find(name, Placeholder::Kind::shared);
  const Manifold& type = placeholders_[index].type;
  require(values.size() == type.size(), "'{}' has {} numbers, not {}", name, type.size(), values.size());
  for (size_t i = 0; i < values.size(); ++i)
    require(std::isfinite(values[i]), "entry {} of '{}' is {}", i, name, values[i]);
  const char* fault = type.normalize(values.data());
  if (fault != nullptr) fail(Fault::argument, "'{}' has {}", name, fault);
  std::ranges::copy(values, &shared_[placeholders_[index].offset]);
  bound_[index] = Given{};
}

void Bindings::set_function(std::string_view name, Function function) {
  bound_[find(name, Placeholder::Kind::function)] = function;
}

void Bindings::set_image(std::string_view name, Image image) {
  assert(image.pixels.size() == image.layers * image.rows * image.columns);
  for (size_t i = 0; i < image.pixels.size(); ++i) {
    require(std::isfinite(image.pixels[i]), "image '{}', layer {}, row {}, column {}: the pixel is {}", name,
            i / image.columns / image.rows, i / image.columns % image.rows, i % image.columns, image.pixels[i]);
  }
  bound_[find(name, Placeholder::Kind::image)] = std::move(image);
}

void Bindings::require_complete() const {
  for (size_t i = 0; i < bound_.size(); ++i) {
    require(!std::holds_alternative<std::monostate>(bound_[i]), "the {} '{}' has not been set",
            name_of(placeholders_[i].kind), placeholders_[i].name);
  }
}

bool Bindings::concurrent() const {
  return std::ranges::all_of(bound_, [](const auto& bound) {
    const Function* function = std::get_if<Function>(&bound);
    return function == nullptr || function->concurrent;
  });
}

template <class T>
void Bindings::call(const CallSite<T>& site) const {
  assert(site.placeholder < bound_.size());
  if (site.lookup == Lookup::function) {
    call_function(std::get<Function>(bound_[site.placeholder]), placeholders_[site.placeholder], site);
    return;
  }
  const auto& image = std::get<Image>(bound_[site.placeholder]);
  for (size_t slot = 0; slot < site.slots; ++slot) {
    for (size_t lane = 0; lane < site.lanes; ++lane) {
      T* entries = site.lines + slot * site.slot_stride + lane;
      const auto result = interpolate(image, site.lookup, entries[0], entries[site.lanes], entries[2 * site.lanes]);
      for (size_t i = 0; i < result.size(); ++i) entries[(3 + i) * site.lanes] = static_cast<T>(result[i]);
    }
  }
}

template void Bindings::call(const CallSite<float>&) const;
template void Bindings::call(const CallSite<double>&) const;

}  // namespace lsq
