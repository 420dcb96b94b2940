#include <string_view>

#include "handles.hpp"

using namespace lsq;
using namespace lsq::capi;

lsq_status lsq_options_new(lsq_options** options) {
  return guard(__func__, [&] {
    given(options, "options");
    *options = new lsq_options;
  });
}

void lsq_options_free(lsq_options* options) { delete options; }

lsq_status lsq_options_set_text(lsq_options* options, const char* name, const char* text) {
  return guard(__func__, [&] { given(options, "options")->options.set(given(name, "name"), given(text, "text")); });
}

lsq_status lsq_options_set_number(lsq_options* options, const char* name, double number) {
  return guard(__func__, [&] { given(options, "options")->options.set(given(name, "name"), number); });
}

lsq_status lsq_options_set_default(lsq_options* options, const char* name, const char* text) {
  return guard(__func__,
               [&] { given(options, "options")->options.set_default(given(name, "name"), given(text, "text")); });
}

lsq_status lsq_options_get_text(const lsq_options* options, const char* name, const char** text) {
  return guard(__func__,
               [&] { *given(text, "text") = given(options, "options")->options.choice(given(name, "name")).c_str(); });
}

lsq_status lsq_options_get_number(const lsq_options* options, const char* name, double* number) {
  return guard(__func__,
               [&] { *given(number, "number") = given(options, "options")->options.number(given(name, "name")); });
}

int32_t lsq_option_count(void) { return static_cast<int32_t>(option_table().size()); }

lsq_status lsq_option_describe(int32_t index, const char* field, const char** text) {
  return guard(__func__, [&] {
    const OptionInfo& option = option_table()[in_range(index, 0, lsq_option_count() - 1, "index")];
    const std::pair<std::string_view, const char*> fields[] = {{"name", option.name},
                                                               {"type", option.type()},
                                                               {"default", option.default_value},
                                                               {"values", option.values},
                                                               {"help", option.help}};
    for (const auto& [name, value] : fields) {
      if (name != given(field, "field")) continue;
      *given(text, "text") = value;
      return;
    }
    fail(Fault::argument, "unknown field '{}'; there are name, type, default, values, help", field);
  });
}

lsq_status lsq_options_set_callback(lsq_options* options, lsq_iteration_callback callback, void* user) {
  return guard(__func__, [&] {
    auto& on_iteration = given(options, "options")->options.on_iteration;
    if (callback == nullptr) {
      on_iteration = nullptr;
      return;
    }
    on_iteration = [callback, user](const Report& report) {
      const lsq_report view{.report = &report};
      return callback(user, &view) == 0;
    };
  });
}

lsq_status lsq_problem_solve(lsq_problem* problem, const lsq_options* options, lsq_report** report) {
  return guard(__func__, [&] {
    edit(problem);
    const Running running(problem);
    std::unique_ptr<lsq_report> result;
    problem->problem.ranks().together([&] { result = report != nullptr ? std::make_unique<lsq_report>() : nullptr; });
    problem->solver.solve(read(options), result ? &result->own : nullptr);
    if (report != nullptr) *report = result.release();
  });
}
