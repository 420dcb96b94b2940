// Errors, ownership, options and reports.
#ifndef LSQKIT_CPP_CORE_HPP
#define LSQKIT_CPP_CORE_HPP

#include <lsqkit/lsqkit.h>

#include <initializer_list>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace lsqkit {

// A call that throws has changed nothing.
class Error : public std::runtime_error {
 public:
  Error(lsq_status status, const std::string& message) : std::runtime_error(message), status_(status) {}
  lsq_status status() const { return status_; }

  // The two parts of what(): the C function that failed, which is empty if this layer refused the call, and why.
  std::string_view function() const {
    const std::string_view message = what();
    const size_t end = message.find(": ");
    const bool from_library = message.substr(0, 4) == "lsq_" && end != std::string_view::npos;
    return from_library ? message.substr(0, end) : std::string_view();
  }
  const char* reason() const { return function().empty() ? what() : what() + function().size() + 2; }

 private:
  lsq_status status_;
};

// For calls of the C API, which takes the handle() of each class here.
inline void check(lsq_status status) {
  if (status != LSQ_OK) throw Error(status, lsq_last_error());
}

namespace detail {

// What function(arguments..., &value) writes.
template <class Value, class Function, class... Arguments>
Value get(Function function, Arguments... arguments) {
  Value value{};
  check(function(arguments..., &value));
  return value;
}

struct Free {
  void operator()(lsq_cluster* handle) const { lsq_cluster_free(handle); }
  void operator()(lsq_covariance* handle) const { lsq_covariance_free(handle); }
  void operator()(lsq_factorization* handle) const { lsq_factorization_free(handle); }
  void operator()(lsq_matrix* handle) const { lsq_matrix_free(handle); }
  void operator()(lsq_model* handle) const { lsq_model_free(handle); }
  void operator()(lsq_odometry* handle) const { lsq_odometry_free(handle); }
  void operator()(lsq_options* handle) const { lsq_options_free(handle); }
  void operator()(lsq_problem* handle) const { lsq_problem_free(handle); }
  void operator()(lsq_report* handle) const { lsq_report_free(handle); }
};

}  // namespace detail

// Owns any handle of the C API.
template <class Handle>
using Owned = std::unique_ptr<Handle, detail::Free>;

namespace detail {

// The handle that function(arguments..., &handle) makes.
template <class Handle, class Function, class... Arguments>
Owned<Handle> make(Function function, Arguments... arguments) {
  return Owned<Handle>(get<Handle*>(function, arguments...));
}

inline int32_t size_of(const std::string& type) {
  int32_t size = 0;
  check(lsq_type_get_size(type.c_str(), &size, nullptr));
  return size;
}

}  // namespace detail

// A fact about the library, such as "version"; lsqkit/core.h lists them.
inline std::string info(const char* name) { return detail::get<const char*>(lsq_info, name); }

struct OptionDescription {
  std::string name;
  std::string type;  // "choice", "integer", "number" or "switch"
  std::string default_value, values, help;
};

// All options, for help texts and bindings.
inline std::vector<OptionDescription> describe_options() {
  std::vector<OptionDescription> all;
  for (int32_t i = 0; i < lsq_option_count(); ++i) {
    const auto field = [&](const char* name) { return detail::get<const char*>(lsq_option_describe, i, name); };
    all.push_back({field("name"), field("type"), field("default"), field("values"), field("help")});
  }
  return all;
}

// By their names in docs/options.md: {{"solver", "cg"}, {"max_iterations", 20}}.
class Options {
 public:
  struct Setting {
    Setting(const char* option, double number) : name(option), value(number) {}
    template <class Text, class = std::enable_if_t<std::is_convertible_v<Text, std::string>>>
    Setting(const char* option, const Text& text) : name(option), value(std::string(text)) {}

    std::string name;
    std::variant<double, std::string> value;
  };

  Options() = default;
  Options(std::initializer_list<Setting> settings) : settings_(settings) {}

  template <class Value>
  Options& set(const char* name, const Value& value) {
    settings_.emplace_back(name, value);
    return *this;
  }

  // A value that set() overrides, and about which no report warns if it has no effect.
  Options& set_default(const char* name, const std::string& text) {
    defaults_.emplace_back(name, text);
    return *this;
  }

  // The value of an option, whether or not it was set. text() is for a choice, and number() for any other.
  std::string text(const char* name) const {
    const Owned<lsq_options> handle = make_handle();
    return detail::get<const char*>(lsq_options_get_text, handle.get(), name);
  }
  double number(const char* name) const {
    return detail::get<double>(lsq_options_get_number, make_handle().get(), name);
  }

  // Refuses an unknown name or a bad value now, as the first call to take these options would.
  void validate() const { make_handle(); }

  // For calls of the C API.
  Owned<lsq_options> make_handle() const {
    auto handle = detail::make<lsq_options>(lsq_options_new);
    for (const auto& [name, text] : defaults_) check(lsq_options_set_default(handle.get(), name.c_str(), text.c_str()));
    for (const auto& [name, value] : settings_) {
      const double* number = std::get_if<double>(&value);
      check(number != nullptr ? lsq_options_set_number(handle.get(), name.c_str(), *number)
                              : lsq_options_set_text(handle.get(), name.c_str(), std::get<std::string>(value).c_str()));
    }
    return handle;
  }

 private:
  std::vector<Setting> settings_;
  std::vector<std::pair<std::string, std::string>> defaults_;
};

// The fields of a warning, as lsqkit/report.h describes them.
struct Warning {
  std::string kind;  // such as "undetermined_variables" or "unused_option"
  std::string text;
  std::string option;
  int32_t set = -1;
  int64_t count = 0;
  std::vector<int32_t> members;
  std::vector<int32_t> residual_counts, components;  // per member, for undetermined variables
};

namespace detail {

// A warning with its texts, which function(handle, index, name, &text) gives.
template <class Function, class Handle>
Warning warning_texts(Function function, const Handle* handle, int64_t index) {
  Warning warning;
  warning.kind = get<const char*>(function, handle, index, "kind");
  warning.text = get<const char*>(function, handle, index, "text");
  warning.option = get<const char*>(function, handle, index, "option");
  return warning;
}

template <class Function, class Handle>
std::vector<Warning> all_warning_texts(Function function, const Handle* handle, double count) {
  std::vector<Warning> all(static_cast<size_t>(count));
  for (size_t i = 0; i < all.size(); ++i) all[i] = warning_texts(function, handle, static_cast<int64_t>(i));
  return all;
}

inline std::vector<std::string> texts_of(const std::vector<Warning>& warnings) {
  std::vector<std::string> texts;
  texts.reserve(warnings.size());
  for (const Warning& warning : warnings) texts.push_back(warning.text);
  return texts;
}

}  // namespace detail

// How a part of a problem ended that shares no free variable with the rest.
struct Part {
  std::string termination;
  double cost = 0, optimality = 0;
  int64_t iterations = 0;
};

// The names are those of lsqkit/report.h.
class Report {
 public:
  explicit Report(std::shared_ptr<const lsq_report> handle) : handle_(std::move(handle)) {}
  const lsq_report* handle() const { return handle_.get(); }

  double number(const char* name) const { return detail::get<double>(lsq_report_get_number, handle(), name); }
  std::string text(const char* name) const { return detail::get<const char*>(lsq_report_get_text, handle(), name); }
  double iteration(int64_t index, const char* name) const {
    return detail::get<double>(lsq_report_get_iteration, handle(), index, name);
  }
  std::string json() const { return detail::get<const char*>(lsq_report_get_json, handle()); }

  double initial_cost() const { return number("initial_cost"); }
  double final_cost() const { return number("final_cost"); }
  int64_t iterations() const { return static_cast<int64_t>(number("iterations")); }
  bool converged() const { return text("termination") == "converged"; }

  Part part(int64_t index) const {
    const auto field = [&](const char* name) {
      return detail::get<double>(lsq_report_get_part_number, handle(), index, name);
    };
    return {detail::get<const char*>(lsq_report_get_part_text, handle(), index, "termination"), field("cost"),
            field("optimality"), static_cast<int64_t>(field("iterations"))};
  }

  // The part of each member of a lsqkit::Variables, or -1.
  template <class Set>
  std::vector<int32_t> parts_of(const Set& variables) const {
    std::vector<int32_t> parts(static_cast<size_t>(variables.count()));
    check(lsq_report_get_parts(handle(), variables.id(), variables.count(), parts.data()));
    return parts;
  }

  std::vector<std::string> warnings() const {
    std::vector<std::string> all(static_cast<size_t>(number("warning_count")));
    for (size_t i = 0; i < all.size(); ++i)
      all[i] = detail::get<const char*>(lsq_report_get_warning, handle(), static_cast<int64_t>(i));
    return all;
  }

  std::vector<Warning> warning_details() const {
    std::vector<Warning> all(static_cast<size_t>(number("warning_count")));
    for (size_t i = 0; i < all.size(); ++i) all[i] = warning(static_cast<int64_t>(i));
    return all;
  }

 private:
  Warning warning(int64_t index) const {
    const auto field = [&](const char* name) {
      return static_cast<int64_t>(detail::get<double>(lsq_report_get_warning_number, handle(), index, name));
    };
    Warning warning = detail::warning_texts(lsq_report_get_warning_text, handle(), index);
    warning.set = static_cast<int32_t>(field("set"));
    warning.count = field("count");
    const int64_t members = field("member_count");
    warning.members.resize(static_cast<size_t>(members));
    check(lsq_report_get_warning_members(handle(), index, members, warning.members.data()));
    if (warning.kind != "undetermined_variables") return warning;
    warning.residual_counts.resize(warning.members.size());
    warning.components.resize(warning.members.size());
    check(lsq_report_get_warning_causes(handle(), index, members, warning.residual_counts.data(),
                                        warning.components.data()));
    return warning;
  }

  std::shared_ptr<const lsq_report> handle_;
};

}  // namespace lsqkit

#endif
