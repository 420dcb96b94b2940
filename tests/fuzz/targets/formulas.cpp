#include "apps/equation.hpp"
#include "apps/equation_view.hpp"
#include "fuzz/targets/targets.hpp"

namespace lsq::fuzz {
namespace {

using namespace client;

// Unless its variables are many, which is only slow.
void solve_one_factor(const lsq_model* model) {
  constexpr size_t kMostNumbers = 64;
  const auto ramp = [](int32_t count) {
    std::vector<double> numbers(static_cast<size_t>(count));
    for (size_t i = 0; i < numbers.size(); ++i) numbers[i] = 0.5 + 0.125 * static_cast<double>(i);
    return numbers;
  };
  int32_t arity = 0, data_size = 0, rows = 0;
  check(lsq_model_get_size(model, &arity, &data_size, &rows));
  const auto problem = make<lsq_problem>(lsq_problem_new);
  std::vector<lsq_variables> sets;
  size_t numbers = rows;
  for (int32_t argument = 0; argument < arity; ++argument) {
    const char* type = get<const char*>(lsq_model_get_type, model, argument);
    int32_t size = 0;
    check(lsq_type_get_size(type, &size, nullptr));
    if ((numbers += size) > kMostNumbers) return;
    sets.push_back(add_variables(problem.get(), type, ramp(size), size));
  }
  for (const char* target : {"c", "opencl", "cuda"})
    accepted([&] { get<const char*>(lsq_model_generate, model, target); });
  check(lsq_problem_add_factors(problem.get(), model, arity, sets.data(), 1, std::vector<int32_t>(sets.size()).data(),
                                ramp(data_size).data(), nullptr));
  accepted(lsq_problem_set_image(problem.get(), 0, "picture", 2, 3, 4, ramp(24).data()));
  accepted(lsq_problem_set_shared(problem.get(), 0, "gain", 1, ramp(1).data()));
  check(lsq_problem_solve(problem.get(), brief_options().make_handle().get(), nullptr));
}

void factor_as(const char* structure) {
  const std::vector<int64_t> rows = {0, 1, 2, 3, 0, 1, 2, 3}, columns = {0, 0, 1, 1, 2, 2, 2, 2};
  const std::vector<double> values = {1, 2, 3, 4, 5, 6, 7, 9};
  const auto matrix = make<lsq_matrix>(lsq_matrix_from_triplets, 4, 3, 8, rows.data(), columns.data(), values.data());
  make<lsq_factorization>(lsq_factorization_new, matrix.get(), structure, brief_options().make_handle().get());
}

}  // namespace

void formulas(std::string_view input) {
  const std::string text(input.substr(0, input.find('\0')));
  accepted([&] { solve_one_factor(make<lsq_model>(lsq_model_parse, text.c_str()).get()); });
  if (text.find('\n') != std::string::npos) return;
  accepted(lsq_type_get_size(text.c_str(), nullptr, nullptr));
  accepted([&] { factor_as(text.c_str()); });
  accepted([&] {
    quantities_in(text);
    solve_one_factor(model_of(text, {"a", "b"}, {"x", "y"}).handle());
    view_of("", text, {"a", "b"}, {1, 2}, {"x", "y"}, {1, 2, 3, 4});
  });
}

}  // namespace lsq::fuzz
