// Every way to run a formula, against finite differences and against each other.
#include <dlfcn.h>

#include "evaluate/host_linearization.hpp"
#include "model/builtin/builtin.hpp"
#include "model/evaluator/formula_model.hpp"
#include "model/evaluator/math_kernels.hpp"
#include "model/formula/operation.hpp"
#include "support/files.hpp"
#include "support/formulas.hpp"

namespace lsq::testing {
namespace {

// Smooth and of moderate size for any arguments, but for kinks that random points miss.
std::string random_expression(Random& random, int depth) {
  constexpr std::array kLeaves = {"a.x",
                                  "a.y",
                                  "b",
                                  "d",
                                  "0.7",
                                  "gain",
                                  "(q * [a, b]).z",
                                  "log(q).y",
                                  "(inverse(t) * [a, d]).x",
                                  "log(t * t)[1]",
                                  "u.z",
                                  "q.w",
                                  "bicubic(I, a + 2)"};
  constexpr std::array kForms = {"({0} + {1})",
                                 "({0} - {1})",
                                 "({0} * {1})",
                                 "({0} / (2 + sin({1})))",
                                 "(-{0})",
                                 "cos({0})",
                                 "exp(tanh({0}))",
                                 "log(1.5 + cos({0}))",
                                 "sqrt(1 + {0}^2)",
                                 "atan2({0}, 0.3 + {1})",
                                 "(2 + sin({0}))**erf({1})",
                                 "asin(sin({0}) / 2)",
                                 "acos(cos({0}) / 2)",
                                 "tan(sin({0}))",
                                 "sinh(sin({0}))",
                                 "cosh(sin({0}))",
                                 "log1p(expm1(cos({0})))",
                                 "abs({0} - 0.1)",
                                 "select({0} < 0.2, {1}, sqrt({0} + 0.1))",
                                 "max({0}, 0.1 + {1})",
                                 "(2 + cos({0}))^-3",
                                 "(so3_exp([{0}, {1}, 1]) * u).x"};
  if (depth == 0) return kLeaves[random.below(kLeaves.size())];
  const std::string first = random_expression(random, depth - 1);
  const std::string second = random_expression(random, static_cast<int>(random.below(depth)));
  return fmt::format(fmt::runtime(kForms[random.below(kForms.size())]), first, second);
}

std::string random_formula(Random& random) {
  std::string source =
      "variable (a, b): vector(2) * scalar\nvariable q: so3\nvariable (t, u): se3 * sphere(3)\n"
      "data d\nshared gain = 1.5\nimage I\n";
  for (int i = 0; i < 6; ++i) source += "residual " + random_expression(random, 3) + "\n";
  return source;
}

constexpr size_t kFactors = 19;

Problem random_factors(const std::shared_ptr<const Model>& model, Random& random) {
  Problem problem;
  std::vector<int32_t> sets, indices;
  for (const Argument& argument : model->signature().arguments) {
    const Vector values = normals(random, kFactors * argument.type.size(), 0.5);
    sets.push_back(static_cast<int32_t>(problem.add_variables(argument.type, kFactors, values.data())));
  }
  for (size_t i = 0; i < kFactors * sets.size(); ++i) indices.push_back(static_cast<int32_t>(i / sets.size()));
  problem.add_factors(model, sets, kFactors, indices.data(),
                      normals(random, kFactors * model->signature().data.size()).data());
  Bindings& bindings = problem.edit_data(0).bindings();
  for (const Placeholder& open : model->signature().placeholders) {
    if (open.kind == Placeholder::Kind::image) {
      bindings.set_image(open.name, {1, 5, 5, normals(random, 25)});
    } else if (open.preset.empty()) {
      bindings.set_shared(open.name, normals(random, open.type.size()));
    }
  }
  return problem;
}

// The rows of all factors: as the kernel gives them, or with central differences of its residuals.
template <class T>
Vector rows_of(const Problem& problem, Target target, bool numeric = false) {
  Threads threads(1);
  LaneProblem<T> lanes(problem, natural_orders(problem, kLanes<T>), target, threads);
  HostLinearization<T> linearization(lanes);
  State<T> state, moved;
  lanes.load(state);
  linearization.linearize(state);
  const Signature& signature = problem.factor_sets()[0].signature();
  const size_t length = signature.row_length(EvaluationMode::jacobians);
  Vector rows(kFactors * signature.residual_size * length);
  const auto add_column = [&](size_t column, double weight, size_t from) {
    return [&, column, weight, from](const FactorRows<T>& out) {
      for (size_t row = 0; row < out.rows; ++row) {
        rows[(out.factor * out.rows + row) * length + column] +=
            weight * out.entries[(row * out.row_length + from) * kLanes<T>];
      }
    };
  };
  for (size_t column = 0; !numeric && column < length; ++column)
    linearization.for_each_factor(add_column(column, 1, column));
  if (!numeric) return rows;
  lanes.for_each_residual(state, state, add_column(length - 1, 1, 0));
  for (size_t k = 0; k < signature.arguments.size(); ++k) {
    const size_t tangent = signature.arguments[k].type.tangent_size();
    for (size_t c = 0; c < 2 * tangent; ++c) {
      const T width = c < tangent ? 1e-7 : -1e-7;
      std::vector<T> step(problem.tangent_offsets().back());
      for (size_t i = 0; i < kFactors; ++i) step[problem.tangent_offsets()[k] + i * tangent + c % tangent] = width;
      lanes.retract(state, step.data(), moved);
      lanes.for_each_residual(moved, state, add_column(signature.column_of(k) + c % tangent, 0.5 / width, 0));
    }
  }
  return rows;
}

void check_evaluator(const Problem& problem, Target target, const Vector& reference) {
  CAPTURE(name_of(target.isa), target.backend);
  const Vector rows = rows_of<double>(problem, target);
  CHECK(relative_error(rows, rows_of<double>(problem, target, true)) < 1e-6);
  CHECK(relative_error(rows, reference) < 1e-11);
  CHECK(relative_error(rows_of<float>(problem, target), reference) < 1e-3);
}

struct PrivateCache : Folder {
  PrivateCache() { setenv("LSQKIT_CACHE", path("cache").c_str(), 1); }
  ~PrivateCache() { unsetenv("LSQKIT_CACHE"); }
};

}  // namespace

TEST_CASE("interpreted and native derivatives agree with finite differences on random formulas") {
  const PrivateCache cache;
  for (uint64_t seed = 0; seed < 42; ++seed) {
    Random random(seed);
    const std::string source = random_formula(random);
    CAPTURE(seed, source);
    const Problem problem = random_factors(make_formula_model(source), random);
    const Vector reference = rows_of<double>(problem, {Isa::portable});
    for (const Isa isa : supported_isas()) check_evaluator(problem, {isa, FormulaBackend::interpreter}, reference);
    if (seed < 6)
      check_evaluator(problem, {supported_isas()[seed % supported_isas().size()], FormulaBackend::native}, reference);
  }
}

TEST_CASE("the built-in models agree with finite differences and with the interpreter") {
  for (const auto& file : std::filesystem::directory_iterator(LSQKIT_SOURCE_DIR "/src/model/builtin")) {
    if (file.path().extension() != ".lsq") continue;
    CAPTURE(file.path().stem());
    Random random(1);
    const Problem problem = random_factors(builtin_model(file.path().stem().string()), random);
    const Vector reference = rows_of<double>(problem, {Isa::portable, FormulaBackend::interpreter});
    for (const Isa isa : supported_isas()) check_evaluator(problem, {isa}, reference);
  }
}

TEST_CASE("generated C is plain C99, and serves as a callback with the right derivatives", "[host]") {
  const Folder folder;
  for (uint64_t seed = 0; seed < 6; ++seed) {
    Random random(seed);
    const std::string source = random_formula(random);
    folder.write("model.lsq", source);
    const std::string library = folder.path(fmt::format("model{}.so", seed));
    folder.succeed(
        "lsqkit codegen model.lsq --target c >model.c && cc -std=c99 -pedantic -Wall -Wextra -Werror -fPIC -shared "
        "model.c -lm -o " +
        library);
    const std::shared_ptr<void> handle(dlopen(library.c_str(), RTLD_NOW), dlclose);
    const double gain = 1.5;
    const auto plane = [](void*, int, int, int, double* numbers) {  // the image x + 2 y
      std::ranges::copy(std::array{numbers[0] + 2 * numbers[1], 1.0, 2.0, 0.0}, numbers + 3);
      return 0;
    };
    std::pair<const double*, int (*)(void*, int, int, int, double*)> context(&gain, plane);
    const char* types[] = {"vector(3)", "so3", "se3 * sphere(3)"};
    const auto callback = reinterpret_cast<lsq_model_callback>(dlsym(handle.get(), "lsq_generated_model"));
    const auto model =
        make<lsq_model>(lsq_model_from_callback, 3, types, 1, 6, LSQ_CALLBACK_JACOBIANS, callback, &context);
    const std::vector<Vector> values = {normals(random, 6, 0.3), normals(random, 8), normals(random, 20)};
    const TestProblem generated = one_set(model.get(), values, {0.4, -0.3}, 2);
    const TestProblem interpreted = one_set(source, values, {0.4, -0.3}, 2);
    Vector pixels;
    for (int y = 0; y < 6; ++y)
      pixels.insert(pixels.end(), {2.0 * y, 2.0 * y + 1, 2.0 * y + 2, 2.0 * y + 3, 2.0 * y + 4});
    check(lsq_problem_set_image(interpreted.get(), 0, "I", 1, 6, 5, pixels.data()));
    CAPTURE(source);
    CHECK(relative_error(generated.residuals(), interpreted.residuals()) < 1e-12);
    CHECK(relative_error(generated.dense_jacobian(), interpreted.dense_jacobian()) < 1e-12);
    check_derivatives(generated, 1e-5);
  }
}

TEST_CASE("native code is cached privately, and no name reaches it", "[host]") {
  const PrivateCache cache;
  const std::string source = "variable `*/ secret(); $(touch x) \"`\nresidual `*/ secret(); $(touch x) \"`^2 - 2";
  const auto solve = [&] { return one_set(source, {{1}}).solve({{"evaluator", "native"}}); };
  setenv("LSQKIT_CC", "no-such-compiler", 1);
  CHECK_THROWS_WITH(solve(), has("cannot run the C compiler 'no-such-compiler'") && has("evaluator=interpreter"));
  setenv("LSQKIT_CC", "false", 1);
  CHECK_THROWS_WITH(solve(), has("the C compiler 'false' failed"));
  unsetenv("LSQKIT_CC");
  CHECK(number(solve().get(), "final_cost") < 1e-25);
  CHECK(cache.succeed("stat -c %a cache; ls cache | wc -l").out == "700\n1\n");
  CHECK(cache.run("grep -r secret cache").status == 1);
  CHECK_THAT(get<const char*>(lsq_model_generate, parse(source).get(), "c"), !has("secret"));

  setenv("LSQKIT_CC", "no-such-compiler", 1);
  CHECK_NOTHROW(solve());
  unsetenv("LSQKIT_CC");
  cache.succeed("for library in cache/*/model.so; do echo damaged >$library; done");
  CHECK_NOTHROW(solve());
  cache.succeed("chmod 777 cache");
  CHECK_THROWS_WITH(solve(), has("nobody else can write"));
}

TEMPLATE_TEST_CASE("functions in lanes agree with the C library, far out of range too", "", float, double) {
  using formula::Math;
  using Limits = std::numeric_limits<TestType>;
  Random random(1);
  for (const Math function : {Math::exp, Math::log, Math::sin, Math::cos, Math::floor, Math::atan2}) {
    for (const double size : {0.0, 1e-40, 1e-8, 1.0, 30.0, 400.0, 1e5, 1e30, double{Limits::infinity()}}) {
      const Vector a = normals(random, 32, size), b = normals(random, 32);
      std::vector<TestType> x(a.begin(), a.end()), y(b.begin(), b.end()), out(32);
      for (size_t i = 0; i < 16; ++i) x[i] = std::abs(x[i]);
      for (const Isa isa : supported_isas()) {
        formula::math_functions<TestType>(isa)[static_cast<size_t>(function)](x.data(), y.data(), out.data(), 32);
        for (size_t i = 0; i < 32; ++i) {
          const auto expected = static_cast<TestType>(formula::evaluate(function, x[i], y[i]));
          if (out[i] == expected || (std::isnan(out[i]) && std::isnan(expected))) continue;
          CAPTURE(function, x[i], y[i], name_of(isa));
          CHECK(std::abs(out[i] - expected) <= 4 * Limits::epsilon() * std::abs(expected) + Limits::min());
        }
      }
    }
  }
}

}  // namespace lsq::testing
