#pragma once

#include <filesystem>
#include <string>

#include "base/error.hpp"

namespace lsq::cli {

// Refuses an output that would take the place of another file of the command. Either may be absent, or not exist yet.
inline void refuse_same_file(const char* flag, const std::string& output, const std::string& other) {
  namespace fs = std::filesystem;
  std::error_code error;
  if (output.empty() || other.empty() || output == "-" || other == "-" || fs::is_other(output, error)) return;
  const auto resolved = [&](const std::string& path) { return fs::weakly_canonical(fs::absolute(path, error), error); };
  const bool same = fs::equivalent(output, other, error) || (resolved(output) == resolved(other) && !error);
  require(!same, "{} would replace {}, which the command also uses", flag, other);
}

}  // namespace lsq::cli
