// The yardstick for generated code: the BAL model with derivatives and hoisting done by hand, on the same solver.
// Usage: bench_bal_by_hand FILE TARGET_COST hand|generated
//
// A camera is: rotation vector w, translation t, focal length f, distortion k1, k2.
//
//     P = R(w) X + t,    p = −(P.x, P.y) / P.z,    r = f (1 + k1 |p|² + k2 |p|⁴) p − pixel
//
// With g = ∂r/∂P for one row and the left Jacobian J of the rotation, ∂r/∂w = (R X × g)ᵀ J and ∂r/∂X = gᵀ R.
#include <cmath>

#include "base/dispatch.hpp"
#include "base/stopwatch.hpp"
#include "formats/bal.hpp"
#include "model/builtin/builtin.hpp"
#include "solve/solver.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "bal_by_hand.cpp"
#include <hwy/foreach_target.h>

#include "base/simd-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

// The hoisted terms of a camera.
constexpr size_t kRotation = 0, kTranslation = 9, kFocal = 12, kK1 = 13, kK2 = 14, kLeftJacobian = 15, kTerms = 24;

template <class T>
HWY_INLINE hn::Vec<Wide<T>> line(const T* lines, size_t index) {
  return hn::Load(Wide<T>(), lines + index * kLanes<T>);
}

template <bool Jacobians, class T>
HWY_INLINE void project(const T* camera, const T* point, const T* pixel, T* out) {
  constexpr Wide<T> d;
  using V = hn::Vec<Wide<T>>;
  V rotated[3];
  LSQ_UNROLL
  for (size_t i = 0; i < 3; ++i) {
    rotated[i] = line(camera, kRotation + 3 * i) * line(point, 0) +
                 line(camera, kRotation + 3 * i + 1) * line(point, 1) +
                 line(camera, kRotation + 3 * i + 2) * line(point, 2);
  }
  const V z = rotated[2] + line(camera, kTranslation + 2);
  // A point in the camera's own plane has no image. It counts as seen at the centre, which pulls on nothing.
  const V scale = hn::IfThenZeroElse(z == hn::Zero(d), hn::Set(d, -1) / z);
  const V p[2] = {(rotated[0] + line(camera, kTranslation)) * scale,
                  (rotated[1] + line(camera, kTranslation + 1)) * scale};
  const V radius2 = p[0] * p[0] + p[1] * p[1];
  const V focal = line(camera, kFocal);
  const V inner = line(camera, kK1) + radius2 * line(camera, kK2);
  const V distortion = hn::Set(d, 1) + radius2 * inner;
  const V gain = focal * distortion;
  if constexpr (!Jacobians) {
    hn::Store(gain * p[0] - line(pixel, 0), d, out);
    hn::Store(gain * p[1] - line(pixel, 1), d, out + kLanes<T>);
    hn::Store(hn::IfThenElseZero(z >= hn::Zero(d), hn::Set(d, 1)), d, out + 2 * kLanes<T>);
    return;
  }
  const V slope = (focal + focal) * (inner + radius2 * line(camera, kK2));
  LSQ_UNROLL
  for (size_t a = 0; a < 2; ++a) {
    V by_p[2] = {slope * p[a] * p[0], slope * p[a] * p[1]};
    by_p[a] = by_p[a] + gain;
    const V g[3] = {by_p[0] * scale, by_p[1] * scale, (by_p[0] * p[0] + by_p[1] * p[1]) * scale};
    const V torque[3] = {rotated[1] * g[2] - rotated[2] * g[1], rotated[2] * g[0] - rotated[0] * g[2],
                         rotated[0] * g[1] - rotated[1] * g[0]};
    V row[13];
    LSQ_UNROLL
    for (size_t i = 0; i < 3; ++i) {
      row[i] = torque[0] * line(camera, kLeftJacobian + i) + torque[1] * line(camera, kLeftJacobian + 3 + i) +
               torque[2] * line(camera, kLeftJacobian + 6 + i);
      row[3 + i] = g[i];
      row[9 + i] = g[0] * line(camera, kRotation + i) + g[1] * line(camera, kRotation + 3 + i) +
                   g[2] * line(camera, kRotation + 6 + i);
    }
    row[6] = distortion * p[a];
    row[7] = focal * radius2 * p[a];
    row[8] = row[7] * radius2;
    row[12] = gain * p[a] - line(pixel, a);
    LSQ_UNROLL
    for (size_t i = 0; i < 13; ++i) hn::Store(row[i], d, out + (13 * a + i) * kLanes<T>);
  }
}

template <class T>
void evaluate_bal(EvaluationMode mode, const Batch<T>& batch) {
  constexpr size_t kLine = kLanes<T>;
  for (size_t slot = 0; slot < batch.slots; ++slot) {
    for (size_t lane = 0; lane < kLine; lane += kWidth<Wide<T>>) {
      const T* point = batch.arguments[1] + slot * 3 * kLine + lane;
      const T* pixel = batch.data + slot * 2 * kLine + lane;
      if (mode == EvaluationMode::jacobians) {
        project<true>(batch.arguments[0] + slot * kTerms * kLine + lane, point, pixel,
                      batch.out + slot * 26 * kLine + lane);
      } else {
        project<false>(batch.arguments[0] + slot * kLeftJacobian * kLine + lane, point, pixel,
                       batch.out + slot * 3 * kLine + lane);
      }
    }
  }
}

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace lsq {
namespace {

using namespace HWY_NAMESPACE;  // for the places of the hoisted terms

// R = I + a K + b K² and J = I + b K + c K², where K is the cross-product matrix of w.
template <class T>
void hoist_camera(const T* camera, T* terms) {
  constexpr size_t kLine = kLanes<T>;
  const double w[3] = {camera[0], camera[kLine], camera[2 * kLine]};
  const double angle2 = w[0] * w[0] + w[1] * w[1] + w[2] * w[2];
  const double angle = std::sqrt(angle2);
  const bool tiny = angle2 < 1e-8;
  const double a = tiny ? 1 - angle2 / 6 : std::sin(angle) / angle;
  const double b = tiny ? 0.5 - angle2 / 24 : 2 * std::pow(std::sin(angle / 2), 2) / angle2;
  const double c = tiny ? 1.0 / 6 : (1 - a) / angle2;
  const double cross[9] = {0, -w[2], w[1], w[2], 0, -w[0], -w[1], w[0], 0};
  for (size_t i = 0; i < 9; ++i) {
    const double identity = i % 4 == 0 ? 1 : 0;
    const double cross2 = w[i / 3] * w[i % 3] - identity * angle2;
    terms[(kRotation + i) * kLine] = static_cast<T>(identity + a * cross[i] + b * cross2);
    terms[(kLeftJacobian + i) * kLine] = static_cast<T>(identity + b * cross[i] + c * cross2);
  }
  for (size_t i = 0; i < 6; ++i) terms[(kTranslation + i) * kLine] = camera[(3 + i) * kLine];
}

template <class T>
class BalKernel final : public ModelKernel<T> {
 public:
  explicit BalKernel(Isa isa) : evaluate_(LSQ_FOR_ISA(isa, evaluate_bal<T>)) {}

  void evaluate(EvaluationMode mode, const Batch<T>& batch) const override { evaluate_(mode, batch); }

  void hoist(size_t /*argument*/, const Batch<T>& batch) const override {
    for (size_t slot = 0; slot < batch.slots; ++slot) {
      for (size_t lane = 0; lane < kLanes<T>; ++lane) {
        hoist_camera(batch.arguments[0] + slot * 9 * kLanes<T> + lane, batch.out + slot * kTerms * kLanes<T> + lane);
      }
    }
  }

 private:
  void (*evaluate_)(EvaluationMode, const Batch<T>&);
};

struct BalModel final : ModelOf<BalModel> {
  BalModel()
      : ModelOf({{{Manifold::vector(9), kTerms, kLeftJacobian}, {Manifold::vector(3)}}, Manifold::vector(2), 2, true}) {
  }

  template <class T>
  std::unique_ptr<ModelKernel<T>> kernel_for(Target target) const {
    return std::make_unique<BalKernel<T>>(target.isa);
  }
};

void run(const std::string& path, const char* target, std::string_view model) {
  const BalScene scene = read_bal(path);
  Options options;
  options.set("threads", 1);
  options.set("target_cost", target);
  const Stopwatch watch;
  Problem problem;
  problem.add_variables(Manifold::vector(9), scene.camera_count(), scene.cameras.data());
  problem.add_variables(Manifold::vector(3), scene.point_count(), scene.points.data());
  problem.add_factors(model == "hand" ? std::make_shared<BalModel>() : builtin_model("bal_reprojection"),
                      std::array{0, 1}, scene.observation_count(), scene.indices.data(), scene.pixels.data());
  const Report report = Solver(problem).solve(options);
  fmt::print("{{\"seconds\": {}, {}\n", watch.seconds(), report.to_json().substr(1));
}

}  // namespace
}  // namespace lsq

int main(int argc, char** argv) try {
  if (argc != 4) return 2;
  lsq::run(argv[1], argv[2], argv[3]);
} catch (const std::exception& error) {
  static_cast<void>(std::fprintf(stderr, "%s\n", error.what()));
  return 1;
}
#endif
