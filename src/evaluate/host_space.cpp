#include "evaluate/host_space.hpp"

namespace lsq {
namespace {

template <class T, class Operation>
void for_each_component(const Vector& x, const Vector& y, Vector& out, const Operation& operation) {
  const Buffer<T>& left = numbers_of<T>(x);
  const Buffer<T>& right = numbers_of<T>(y);
  Buffer<T>& results = numbers_of<T>(out);
  assert(left.size() == results.size() && right.size() == results.size());
  for (size_t i = 0; i < results.size(); ++i) results[i] = operation(left[i], right[i]);
}

}  // namespace

template <class T>
double partial_dot(const Vector& x, const Vector& y, const Vector* scale, Range components) {
  const Buffer<T>& left = numbers_of<T>(x);
  const Buffer<T>& right = numbers_of<T>(y);
  const T* weights = scale != nullptr ? numbers_of<T>(*scale).data() : nullptr;
  const size_t end = components.first + components.count;
  assert(end <= left.size() && end <= right.size());
  double sum = 0;
  for (size_t i = components.first; i < end; ++i) {
    const double weight = weights != nullptr ? weights[i] : 1;
    sum += (weight * left[i]) * (weight * right[i]);
  }
  return sum;
}

template <class T>
Vector& HostSpace<T>::new_vector() {
  HostVector<T>& vector = vectors_.borrow();
  vector.numbers.assign(dimension(), 0);
  return vector;
}

template <class T>
double HostSpace<T>::dot(const Vector& x, const Vector& y, const Vector* scale) {
  return partial_dot<T>(x, y, scale, {0, dimension()});
}

template <class T>
void HostSpace<T>::combine(double a, const Vector& x, double b, const Vector& y, Vector& out) {
  const auto first = static_cast<T>(a);
  const auto second = static_cast<T>(b);
  for_each_component<T>(x, y, out, [&](T left, T right) { return first * left + second * right; });
}

template <class T>
void HostSpace<T>::maximum(double a, const Vector& x, const Vector& y, Vector& out) {
  const auto factor = static_cast<T>(a);
  for_each_component<T>(x, y, out, [&](T left, T right) { return factor * std::max(left, right); });
}

template <class T>
void HostSpace<T>::divide(const Vector& x, const Vector& y, Vector& out) {
  for_each_component<T>(x, y, out, [](T left, T right) { return right == 0 ? T{0} : left / right; });
}

template <class T>
void HostSpace<T>::keep_largest(const Vector& x, Vector& out) {
  assert(&x != &out);
  const Buffer<T>& numbers = numbers_of<T>(x);
  if (numbers.empty()) return;
  const size_t index = index_of_largest(numbers);
  numbers_of<T>(out).fill(0);
  numbers_of<T>(out)[index] = numbers[index];
}

template double partial_dot<float>(const Vector&, const Vector&, const Vector*, Range);
template double partial_dot<double>(const Vector&, const Vector&, const Vector*, Range);
template class HostSpace<float>;
template class HostSpace<double>;

}  // namespace lsq
