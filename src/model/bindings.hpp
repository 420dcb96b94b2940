// What a formula leaves open, and each factor set fills in by name: shared constants, functions and images.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "model/manifold.hpp"

namespace lsq {

struct Placeholder {
  enum class Kind { shared, function, image };

  std::string name;
  Kind kind;
  Manifold type;                   // of a constant,
  size_t offset = 0;               // its offset among all shared numbers,
  std::vector<double> preset;      // and its default, if it has one
  size_t inputs = 0, outputs = 0;  // of a function or an image
};

// include/lsqkit/problem.h describes the arrays of both.
struct Function {
  int32_t (*call)(void* user, int64_t count, const double* inputs, double* outputs, double* jacobians);
  void* user;
  bool concurrent;
};

struct Image {
  size_t layers, rows, columns;
  std::vector<double> pixels;
};

// How a formula calls a placeholder.
enum class Lookup : uint32_t { function, bilinear, bicubic };

// One call in lane form. Each slot has its inputs, then its outputs, then their derivatives row by row.
template <class T>
struct CallSite {
  size_t placeholder;
  Lookup lookup;
  bool derivatives;
  T* lines;
  size_t slots, slot_stride, lanes;
};

// A call that throws has changed nothing.
class Bindings {
 public:
  explicit Bindings(std::span<const Placeholder> placeholders);

  void set_shared(std::string_view name, std::vector<double> values);
  void set_function(std::string_view name, Function function);
  void set_image(std::string_view name, Image image);

  void require_complete() const;
  bool concurrent() const;
  std::span<const double> shared() const { return shared_; }
  const Image* image(size_t placeholder) const { return std::get_if<Image>(&bound_[placeholder]); }

  template <class T>
  void call(const CallSite<T>& site) const;

 private:
  struct Given {};

  size_t find(std::string_view name, Placeholder::Kind kind) const;

  std::span<const Placeholder> placeholders_;
  std::vector<std::variant<std::monostate, Given, Function, Image>> bound_;
  std::vector<double> shared_;
};

}  // namespace lsq
