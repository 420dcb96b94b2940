// Builds C source with the system's compiler, keeps the result in the user's cache, and loads it.
#pragma once

#include <memory>
#include <string>

namespace lsq::formula {

struct NativeCode {
  std::shared_ptr<void> library;
  const void* symbol;
};

NativeCode load_native(const std::string& source, const char* symbol);

}  // namespace lsq::formula
