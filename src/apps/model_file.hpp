#pragma once

#include <filesystem>

#include "apps/client.hpp"
#include "formats/line_reader.hpp"

namespace lsq {

// The formula in a file, or the built-in model of that name if there is no such file.
inline client::Owned<lsq_model> load_model(const std::string& name) {
  if (name != "-" && name.find_first_of("./") == std::string::npos && !std::filesystem::exists(name)) {
    return client::make<lsq_model>(lsq_model_builtin, name.c_str());
  }
  LineReader lines(name);
  std::string source;
  while (const std::optional<std::string_view> line = lines.next()) {
    if (line->find('\0') != std::string_view::npos) lines.refuse("this is not a text file");
    source.append(as_utf8(*line)).push_back('\n');
  }
  try {
    return client::make<lsq_model>(lsq_model_parse, source.c_str());
  } catch (const Error& error) {
    fail(error.fault(), "{}, {}", lines.name(), error.what());
  }
}

}  // namespace lsq
