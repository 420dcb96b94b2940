// Arrays as callers have them. Eigen is known by its members, and is not included.
#ifndef LSQKIT_CPP_ROWS_HPP
#define LSQKIT_CPP_ROWS_HPP

#include <iterator>
#include <lsqkit/cpp/core.hpp>
#include <type_traits>

namespace lsqkit {

namespace detail {

template <class Array, class = void>
inline constexpr bool kIsMatrix = false;
template <class Array>
inline constexpr bool kIsMatrix<Array, std::void_t<decltype(std::declval<Array>().cols())>> = true;

template <class Array, class T, class = void>
inline constexpr bool kIsContiguous = false;
template <class Array, class T>
inline constexpr bool kIsContiguous<Array, T, std::void_t<decltype(std::data(std::declval<const Array&>()))>> =
    !kIsMatrix<Array> && std::is_same_v<decltype(std::data(std::declval<const Array&>())), const T*>;

// Calls visit(number) row by row. Returns the length of a row, or 0 for a plain list of numbers.
template <class Array, class Visit>
size_t for_each_number(Array& array, const Visit& visit) {
  size_t width = 0;
  if constexpr (std::is_arithmetic_v<Array>) {
    visit(array);
  } else if constexpr (kIsMatrix<Array>) {
    for (decltype(array.rows()) row = 0; row < array.rows(); ++row) {
      for (decltype(row) column = 0; column < array.cols(); ++column) visit(array(row, column));
    }
    width = array.rows() > 1 && array.cols() > 1 ? static_cast<size_t>(array.cols()) : 0;
  } else {
    for (auto&& row : array) {
      if constexpr (std::is_arithmetic_v<std::remove_reference_t<decltype(row)>>) {
        visit(row);
      } else {
        size_t length = 0;
        for_each_number(row, [&](auto&& number) { visit(number), ++length; });
        if (width != 0 && length != width) throw Error(LSQ_ERROR_ARGUMENT, "the rows of an array differ in length");
        width = length;
      }
    }
  }
  return width;
}

// Fills an array that has the right size already.
template <class Array>
void copy_rows(const std::vector<double>& numbers, size_t width, Array& array) {
  size_t size = 0;
  const size_t given = for_each_number(array, [&](auto& /*number*/) { ++size; });
  if (size != numbers.size() || (given != 0 && given != width)) {
    throw Error(LSQ_ERROR_ARGUMENT, "the array must have " + std::to_string(numbers.size() / width) + " row(s) of " +
                                        std::to_string(width));
  }
  auto next = numbers.begin();
  for_each_number(array,
                  [&](auto& number) { number = static_cast<std::remove_reference_t<decltype(number)>>(*next++); });
}

}  // namespace detail

// An argument with a row for each member of a set. It may be a flat container, a container of arrays or of Eigen's
// vectors, an Eigen matrix or expression in either storage order, a list in braces, or {pointer, size}.
template <class T>
class Rows {
 public:
  Rows() = default;
  Rows(const T* numbers, size_t size) : lent_(numbers), size_(size) {}
  Rows(std::initializer_list<T> numbers) { copy(numbers); }
  Rows(std::initializer_list<std::initializer_list<T>> rows) { copy(rows); }
  template <class Array>
  Rows(const Array& array) {
    if constexpr (detail::kIsContiguous<Array, T>) {
      *this = Rows(std::data(array), std::size(array));
    } else if constexpr (detail::kIsMatrix<Array>) {
      copy(array.eval());
    } else {
      copy(array);
    }
  }

  const T* data() const { return lent_ != nullptr ? lent_ : own_.data(); }
  size_t size() const { return size_; }

  // The number of rows, if they have this width; and where that is known, if there are `expected`.
  int64_t count(int64_t width, const char* name, int64_t expected = -1) const {
    const auto size = static_cast<int64_t>(size_);
    const int64_t rows = width == 0 ? std::max<int64_t>(expected, 0) : size / width;
    if (rows * width == size && (width_ == 0 || static_cast<int64_t>(width_) == width || rows == 1) &&
        (expected < 0 || rows == expected))
      return rows;
    throw Error(LSQ_ERROR_ARGUMENT, std::string(name) + " must have " +
                                        (expected < 0 ? "" : std::to_string(expected) + " ") + "rows of " +
                                        std::to_string(width) + ", not " + std::to_string(size) + " number(s)" +
                                        (width_ != 0 ? " in rows of " + std::to_string(width_) : ""));
  }

 private:
  template <class Array>
  void copy(const Array& array) {
    width_ = detail::for_each_number(array, [&](auto number) {
      static_assert(std::is_floating_point_v<T> || std::is_integral_v<decltype(number)>, "indices must be integers");
      own_.push_back(static_cast<T>(number));
      if (std::is_integral_v<T> && static_cast<decltype(number)>(own_.back()) != number)
        throw Error(LSQ_ERROR_ARGUMENT, "the index " + std::to_string(number) + " is out of range");
    });
    size_ = own_.size();
  }

  std::vector<T> own_;
  const T* lent_ = nullptr;
  size_t size_ = 0, width_ = 0;
};

}  // namespace lsqkit

#endif
