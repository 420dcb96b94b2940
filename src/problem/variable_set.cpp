#include "problem/variable_set.hpp"

namespace lsq {

bool VariableSet::set_constant(Range range, Range components, bool constant) {
  const size_t tangent = type_.tangent_size();
  constant_.resize(count_ * tangent);
  size_t changed = 0;
  for (size_t variable = range.first; variable < range.first + range.count; ++variable) {
    for (uint8_t& flag : std::span(constant_).subspan(variable * tangent + components.first, components.count)) {
      changed += (flag != 0) != constant ? 1 : 0;
      flag = constant ? 1 : 0;
    }
  }
  constant_components_ = constant ? constant_components_ + changed : constant_components_ - changed;
  return changed != 0;
}

size_t VariableSet::free_components(size_t variable) const {
  const size_t tangent = type_.tangent_size();
  if (constant_components_ == 0) return tangent;
  const uint8_t* flags = &constant_[variable * tangent];
  return static_cast<size_t>(std::count(flags, flags + tangent, 0));
}

}  // namespace lsq
