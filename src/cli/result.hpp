// What a command prints.
#pragma once

#include <functional>
#include <lsqkit/cpp/core.hpp>
#include <map>
#include <string>
#include <string_view>

namespace lsq::cli {

// What a command has to say beyond the report of its last solve.
struct Result {
  double seconds;
  std::map<std::string, double> numbers;                      // instead of those of the report
  std::map<std::string, std::string> members;                 // further ones of the JSON object
  std::string summary;                                        // further lines
  bool stdout_taken = false;                                  // by a file, so that the summary goes to standard error
  std::function<std::string(const lsqkit::Warning&)> reword;  // puts a warning in the terms of the file
};

void print_json(const lsqkit::Report& report, const Result& result);
std::string summary_of(const lsqkit::Report& report, const Result& result);
void warn(std::string_view message);

// For a flag that the command accepts and does not hand to the library, which warns of its own options.
void warn_unused(std::string_view flag, std::string_view why);

}  // namespace lsq::cli
