#include "support/linear_problem.hpp"

#include <lapacke.h>

namespace lsq::testing {

Structure random_structure(uint64_t seed) {
  Random random(seed);
  Structure structure{.decorated = seed % 2 == 1};
  const size_t sets = 1 + random.below(4);
  for (size_t set = 0; set < sets; ++set) structure.variables.push_back({1 + random.below(10), 1 + random.below(20)});
  for (size_t left = 1 + random.below(4); left > 0; --left) {
    Structure::Factors& factors =
        structure.factors.emplace_back(Structure::Factors{1 + random.below(6), 1 + random.below(60)});
    factors.sets.resize(1 + random.below(3));
    for (lsq_variables& set : factors.sets) set = static_cast<lsq_variables>(random.below(sets));
  }
  return structure;
}

Vector least_squares(Vector matrix, Vector b) {
  const auto rows = static_cast<lapack_int>(b.size());
  const auto columns = static_cast<lapack_int>(matrix.size() / b.size());
  REQUIRE(LAPACKE_dgels(LAPACK_ROW_MAJOR, 'N', rows, columns, 1, matrix.data(), columns, b.data(), 1) == 0);
  b.resize(columns);
  return b;
}

LinearProblem::LinearProblem(const Structure& structure, uint64_t seed) : structure_(structure) {
  Random random(seed);
  for (const auto& [size, count] : structure.variables) {
    problem_.add(size, Vector(size * count));
    offsets_.push_back(offsets_.back() + size * count);
  }
  for (const Structure::Factors& factors : structure.factors) add_factors(factors, random);
  if (structure.decorated) hold_some(random);
}

int32_t LinearProblem::call(void* user, int64_t count, const double* const* variables, const double* data,
                            double* residuals, double* const* jacobians) {
  const Shape& shape = *static_cast<Shape*>(user);
  for (size_t row = 0; row < count * shape.rows; ++row) {
    double sum = 0;
    for (size_t k = 0; k < shape.sizes.size(); ++k) {
      const size_t size = shape.sizes[k];
      if (jacobians != nullptr && jacobians[k] != nullptr) std::copy_n(data, size, jacobians[k] + row * size);
      for (size_t c = 0; c < size; ++c) sum += *data++ * variables[k][row / shape.rows * size + c];
    }
    residuals[row] = sum - *data++;
  }
  return 0;
}

void LinearProblem::add_factors(const Structure::Factors& factors, Random& random) {
  Shape& shape = *shapes_.emplace_back(std::make_unique<Shape>(Shape{factors.rows, 1}));
  std::vector<std::string> names;
  std::vector<const char*> types;
  names.reserve(factors.sets.size());
  for (const lsq_variables set : factors.sets) {
    shape.columns += shape.sizes.emplace_back(structure_.variables[set].size);
    types.push_back(names.emplace_back(fmt::format("vector({})", shape.sizes.back())).c_str());
  }
  std::vector<int32_t> indices;
  for (size_t i = 0; i < factors.count; ++i) {
    for (const lsq_variables set : factors.sets) {
      indices.push_back(static_cast<int32_t>(random.below(structure_.variables[set].count)));
    }
  }
  const size_t m = factors.rows;
  const Vector data = normals(random, factors.count * m * shape.columns);
  std::string formula = fmt::format("data a: matrix({}, {})\n", m, shape.columns), arguments;
  for (size_t k = 0; k < names.size(); ++k) {
    formula += fmt::format("variable x{}: {}\n", k, names[k]);
    arguments += fmt::format("x{}, ", k);
  }
  formula += "residual a * [" + arguments + "-1]";
  const auto model = structure_.formulas
                         ? make<lsq_model>(lsq_model_parse, formula.c_str())
                         : make<lsq_model>(lsq_model_from_callback, static_cast<int32_t>(types.size()), types.data(),
                                           static_cast<int32_t>(m * shape.columns), static_cast<int32_t>(m),
                                           LSQ_CALLBACK_JACOBIANS | LSQ_CALLBACK_CONCURRENT, call, &shape);
  const Vector roots = weigh(problem_.add(model.get(), factors.sets, indices, data), factors.count, m, random);

  for (size_t row = 0; row < factors.count * m; ++row) {
    jacobian_.resize(jacobian_.size() + offsets_.back());
    double* entries = &jacobian_[jacobian_.size() - offsets_.back()];
    double& residual = residuals_.emplace_back();
    const size_t factor = row / m;
    for (size_t mixed = 0; mixed < m; ++mixed) {
      const double* next = &data[(factor * m + mixed) * shape.columns];
      for (size_t k = 0; k < shape.sizes.size(); ++k) {
        const size_t first = offsets_[factors.sets[k]] + indices[factor * shape.sizes.size() + k] * shape.sizes[k];
        for (size_t c = 0; c < shape.sizes[k]; ++c) entries[first + c] += roots[row * m + mixed] * *next++;
      }
      residual -= roots[row * m + mixed] * *next;
    }
  }
}

// Returns each factor's upper triangular U, having given the library UᵀU or its one number.
Vector LinearProblem::weigh(lsq_factors set, size_t count, size_t rows, Random& random) {
  enum Kind { none, scalar, matrix };
  const auto kind = structure_.decorated ? static_cast<Kind>(random.below(3)) : none;
  Vector roots(count * rows * rows);
  for (size_t factor = 0; factor < count; ++factor) {
    double* root = &roots[factor * rows * rows];
    const double scale = kind == none ? 1 : random.uniform(0.5, 2);
    Vector information(rows * rows);
    for (size_t i = 0; i < rows; ++i) {
      root[i * rows + i] = scale;
      for (size_t j = i + 1; kind == matrix && j < rows; ++j) root[i * rows + j] = random.uniform(-0.5, 0.5);
      for (size_t j = 0; j < rows * rows; ++j) information[j] += root[i * rows + j / rows] * root[i * rows + j % rows];
    }
    const auto setter = kind == matrix ? lsq_problem_set_information : lsq_problem_set_weights;
    if (kind != none) check(setter(problem_.get(), set, static_cast<int64_t>(factor), 1, information.data()));
  }
  return roots;
}

void LinearProblem::hold_some(Random& random) {
  for (size_t set = 0; set < structure_.variables.size(); ++set) {
    const auto [size, count] = structure_.variables[set];
    const bool whole_set = set > 0 && random.below(6) == 0;
    for (size_t variable = 0; variable < count; ++variable) {
      const bool whole = whole_set || (variable > 0 && random.below(8) == 0);
      for (size_t c = 0; c < size; ++c) {
        if (!whole && random.below(12) != 0) continue;
        check(lsq_problem_set_constant_component(problem_.get(), static_cast<lsq_variables>(set),
                                                 static_cast<int64_t>(variable), 1, static_cast<int32_t>(c), 1));
        for (size_t i = offsets_[set] + variable * size + c; i < jacobian_.size(); i += offsets_.back())
          jacobian_[i] = 0;
      }
    }
  }
}

Vector LinearProblem::dense_step(double damping, bool marquardt) const {
  const size_t columns = offsets_.back();
  Vector matrix = jacobian_;
  matrix.resize(jacobian_.size() + columns * columns);
  for (size_t c = 0; c < columns; ++c) {
    double norm = 0;
    for (size_t i = c; i < jacobian_.size(); i += columns) norm += jacobian_[i] * jacobian_[i];
    matrix[jacobian_.size() + c * (columns + 1)] = std::sqrt(damping * (marquardt && norm > 0 ? norm : 1));
  }
  Vector target(residuals_.size() + columns);
  std::ranges::transform(residuals_, target.begin(), std::negate());
  return least_squares(matrix, target);
}

Vector LinearProblem::step(double damping, Settings settings, Owned<lsq_report>* report) const {
  for (size_t set = 0; set < structure_.variables.size(); ++set) {
    const auto [size, count] = structure_.variables[set];
    check(lsq_problem_set_values(problem_.get(), static_cast<lsq_variables>(set), 0, static_cast<int64_t>(count),
                                 Vector(size * count).data()));
  }
  settings["max_iterations"] = "1";
  settings["initial_damping"] = fmt::format("{}", damping);
  Owned<lsq_report> result = problem_.solve(settings);
  if (report != nullptr) *report = std::move(result);
  return problem_.values();
}

}  // namespace lsq::testing
