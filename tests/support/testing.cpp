#include "support/testing.hpp"

#include <sstream>

namespace lsq::testing {

double relative_error(const Vector& values, const Vector& expected) {
  REQUIRE(values.size() == expected.size());
  double distance = 0;
  double norm = 0;
  for (size_t i = 0; i < values.size(); ++i) {
    distance += (values[i] - expected[i]) * (values[i] - expected[i]);
    norm += expected[i] * expected[i];
  }
  return std::sqrt(norm == 0 ? distance : distance / norm);
}

Vector normals(Random& random, size_t count, double deviation) {
  Vector values(count);
  for (double& value : values) value = deviation * random.normal();
  return values;
}

std::vector<std::string> instruction_sets() {
  std::istringstream names(get<const char*>(lsq_info, "cpu_supported"));
  return {std::istream_iterator<std::string>(names), {}};
}

std::string refusal(lsq_status status, lsq_status expected) {
  INFO(lsq_last_error());
  CHECK(status == expected);
  return lsq_last_error();
}

Owned<lsq_options> make_options(const Settings& settings) {
  auto options = make<lsq_options>(lsq_options_new);
  for (const auto& [name, value] : settings) check(lsq_options_set_text(options.get(), name.c_str(), value.c_str()));
  return options;
}

lsqkit::Options options_of(const Settings& settings) {
  lsqkit::Options options;
  for (const auto& [name, value] : settings) options.set(name.c_str(), value);
  return options;
}

lsq_variables TestProblem::add(const std::string& type, size_t size, const Vector& values) {
  const lsq_variables set = client::add_variables(get(), type.c_str(), values, size);
  sets_.push_back({type, size, values.size() / size});
  return set;
}

lsq_factors TestProblem::add(const lsq_model* model, const std::vector<lsq_variables>& sets,
                             const std::vector<int32_t>& indices, const Vector& data) {
  return client::add_factors(get(), model, sets, indices, data);
}

lsq_factors TestProblem::add(size_t rows, Residual residual, const std::vector<lsq_variables>& sets,
                             const std::vector<int32_t>& indices, const Vector& data) {
  const size_t data_size = data.size() * sets.size() / indices.size();
  Adapter& adapter =
      *adapters_.emplace_back(std::make_unique<Adapter>(Adapter{std::move(residual), {}, data_size, rows}));
  std::vector<const char*> types;
  for (const lsq_variables set : sets) {
    types.push_back(sets_[set].type.c_str());
    adapter.sizes.push_back(sets_[set].size);
  }
  const auto model = make<lsq_model>(lsq_model_from_callback, static_cast<int32_t>(sets.size()), types.data(),
                                     static_cast<int32_t>(data_size), static_cast<int32_t>(rows), 0U, call, &adapter);
  return add(model.get(), sets, indices, data);
}

int32_t TestProblem::call(void* user, int64_t count, const double* const* variables, const double* data,
                          double* residuals, double* const* /*jacobians*/) {
  const Adapter& adapter = *static_cast<Adapter*>(user);
  std::vector<const double*> arguments(adapter.sizes.size());
  for (int64_t i = 0; i < count; ++i) {
    for (size_t k = 0; k < arguments.size(); ++k) arguments[k] = variables[k] + i * adapter.sizes[k];
    adapter.residual(arguments, data + i * adapter.data_size, residuals + i * adapter.rows);
  }
  return 0;
}

Vector TestProblem::values(lsq_variables set) const {
  Vector values(sets_[set].size * sets_[set].count);
  check(lsq_problem_get_values(get(), set, 0, static_cast<int64_t>(sets_[set].count), values.data()));
  return values;
}

Vector TestProblem::values() const {
  Vector all;
  for (size_t set = 0; set < sets_.size(); ++set) {
    for (const double value : values(static_cast<lsq_variables>(set))) all.push_back(value);
  }
  return all;
}

double TestProblem::cost() const { return client::get<double>(lsq_problem_evaluate_cost, get()); }

Vector TestProblem::residuals() const {
  int64_t rows = 0;
  check(lsq_problem_get_jacobian_size(get(), &rows, nullptr, nullptr));
  Vector residuals(rows);
  check(lsq_problem_evaluate_residuals(get(), rows, residuals.data()));
  return residuals;
}

Vector TestProblem::gradient() const {
  int64_t columns = 0;
  check(lsq_problem_get_jacobian_size(get(), nullptr, &columns, nullptr));
  Vector gradient(columns);
  check(lsq_problem_evaluate_gradient(get(), columns, gradient.data()));
  return gradient;
}

Vector TestProblem::dense_jacobian() const {
  int64_t rows = 0, columns = 0, entries = 0;
  check(lsq_problem_get_jacobian_size(get(), &rows, &columns, &entries));
  std::vector<int64_t> starts(rows + 1), indices(entries);
  Vector values(entries), dense(rows * columns);
  check(lsq_problem_evaluate_jacobian(get(), rows, entries, starts.data(), indices.data(), values.data()));
  for (int64_t row = 0; row < rows; ++row) {
    for (int64_t i = starts[row]; i < starts[row + 1]; ++i) dense[row * columns + indices[i]] = values[i];
  }
  return dense;
}

Owned<lsq_report> TestProblem::solve(const Settings& settings) const {
  return make<lsq_report>(lsq_problem_solve, get(), make_options(settings).get());
}

std::string warnings_of(const lsq_report* report) {
  std::string all;
  for (int64_t i = 0; i < static_cast<int64_t>(number(report, "warning_count")); ++i) {
    all += fmt::format("{}\n", get<const char*>(lsq_report_get_warning, report, i));
  }
  return all;
}

}  // namespace lsq::testing
