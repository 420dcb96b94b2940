#pragma once

#include <filesystem>
#include <lsqkit/cpp/model.hpp>

#include "apps/library_error.hpp"
#include "formats/line_reader.hpp"

namespace lsq {

// The formula in a file, or the built-in model of that name if there is no such file.
inline lsqkit::Model load_model(const std::string& name) {
  if (name != "-" && name.find_first_of("./") == std::string::npos && !std::filesystem::exists(name)) {
    return lsqkit::Model::builtin(name);
  }
  LineReader lines(name);
  std::string source;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (line->find('\0') != std::string_view::npos) lines.refuse("this is not a text file");
    source.append(as_utf8(*line)).push_back('\n');
  }
  try {
    return lsqkit::Model::parse(source);
  } catch (const lsqkit::Error& error) {
    fail_with_context(error, fmt::format("{}, ", lines.name()));
  }
}

}  // namespace lsq
