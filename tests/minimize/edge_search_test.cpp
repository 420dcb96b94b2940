#include "minimize/edge_search.hpp"

#include "support/testing.hpp"

namespace lsq::testing {
namespace {

constexpr double kMaterialGain = 1e-6;

// Along f, whose promised slope at 0 is −1.
EdgeSearch searched(const std::function<double(double)>& f, bool decisive = true) {
  EdgeSearch search(1, kMaterialGain, decisive);
  int evaluations = 0;
  while (search.verdict() == AxisVerdict::searching && evaluations++ < 100) search.record(f(search.length()) - f(0));
  return search;
}

}  // namespace

TEST_CASE("an edge search follows a true slope") {
  const auto parabola = [](double t) { return std::pow(1 - t, 2) / 2; };
  const EdgeSearch search = searched(parabola);
  CHECK(search.verdict() == AxisVerdict::lower);
  CHECK(parabola(search.length()) < 0.3);
}

TEST_CASE("an edge search finds the dip at the end of a plateau of any length") {
  for (const double rate : {20.0, 100.0, 600.0}) {
    CAPTURE(rate);
    // The residual is 1 − exp(−b). From b = rate, one Gauss-Newton step is −exp(rate).
    const auto cost = [&](double t) { return std::pow(1 - std::exp(t * std::exp(rate) - rate), 2) / 2; };
    const EdgeSearch search = searched(cost);
    CHECK(search.verdict() == AxisVerdict::lower);
    CHECK(cost(search.length()) < cost(0) - kMaterialGain);
  }
}

TEST_CASE("an edge search tells minima, kinks, walls and wrong slopes apart") {
  for (const double width : {1e-4, 1e-9, 1e-40}) {
    CAPTURE(width);
    CHECK(searched([&](double t) { return std::pow(t / width, 2); }).verdict() == AxisVerdict::minimum);
    CHECK(searched([&](double t) { return std::abs(t / width); }).verdict() == AxisVerdict::kink);
    CHECK(searched([&](double t) { return t / width; }).verdict() == AxisVerdict::uphill);
    CHECK(searched([&](double t) { return t < width ? 0 : std::nan(""); }).verdict() == AxisVerdict::wall);
  }
  CHECK(searched([](double) { return 0.0; }).verdict() == AxisVerdict::minimum);
  CHECK(searched([](double t) { return std::abs(t); }, false).verdict() == AxisVerdict::minimum);
  CHECK(searched([](double t) { return t; }, false).verdict() == AxisVerdict::lower);
}

}  // namespace lsq::testing
