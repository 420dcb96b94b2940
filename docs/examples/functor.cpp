// A functor as one writes it for Ceres: y = exp(m x + c), fitted to simulated points.
#include <cstdio>
#include <lsqkit/lsqkit.hpp>

struct Exponential {
  double x, y;

  template <class T>
  bool operator()(const T* m, const T* c, T* residual) const {
    residual[0] = y - exp(m[0] * x + c[0]);
    return true;
  }
};

int main() try {
  std::vector<Exponential> points;
  for (int i = 0; i <= 50; ++i) points.push_back({0.1 * i, std::exp(0.03 * i + 0.1)});

  lsqkit::Problem problem;
  const auto m = problem.add_variables("scalar", {0.0});
  const auto c = problem.add_variables("scalar", {0.0});
  const std::vector<int> indices(2 * points.size(), 0);
  problem.add_functors<1, 1, 1>(points, {m, c}, indices).set_loss("huber", 0.5);
  const lsqkit::Report report = problem.solve({{"max_iterations", 50}});

  std::printf("m %.6f, c %.6f: %s\n", m.values()[0], c.values()[0], report.text("message").c_str());
  return std::abs(m.values()[0] - 0.3) < 1e-9 ? 0 : 1;
} catch (const std::exception& error) {
  std::puts(error.what());
  return 1;
}
