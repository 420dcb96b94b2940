// What a solve or a factorization has to say besides its result. The text is for people; the other fields say the same
// to programs, so nothing needs to parse it.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace lsq {

struct Warning {
  enum class Kind {
    undetermined_variables,
    clamped_information,
    unused_option,
    not_stationary,
    degenerate_factors,
    trace_mismatch,
    ill_conditioned,
    doubtful_gauge
  };

  // Why a variable is undetermined.
  struct Cause {
    uint32_t residuals = 0;             // that depend on the variable
    std::optional<uint32_t> component;  // the first without effect; none if the residuals are too few
  };

  Kind kind = Kind::unused_option;
  std::string text;
  std::string option;         // the name of an unused option
  std::optional<size_t> set;  // of variables or of factors, as the kind says

  // All members concerned, in ascending order. Each rank of a distributed problem lists those that it holds, which may
  // be none, since an index into a local set means nothing on another rank.
  std::vector<uint32_t> members;
  std::vector<Cause> causes;  // one per member, for undetermined variables
  size_t count = 0;           // the number that the text gives, which for undetermined variables covers all ranks

  // include/lsqkit/report.h lists the names.
  double number_field(std::string_view name) const;
  const char* text_field(std::string_view name) const;
  std::string to_json() const;
};

// Its text is such as "option cg_tolerance=0.01 has no effect: the solver is cholesky".
Warning unused_option(std::string_view name, std::string_view value, std::string_view why);

}  // namespace lsq
