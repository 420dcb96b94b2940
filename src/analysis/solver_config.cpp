#include "analysis/solver_config.hpp"

#include <cassert>
#include <initializer_list>

namespace lsq {
namespace {

template <class Enum>
std::string_view word_for(Enum value, std::initializer_list<std::string_view> words) {
  assert(static_cast<size_t>(value) < words.size());
  return words.begin()[static_cast<size_t>(value)];
}

}  // namespace

std::string_view name_of(EliminationMethod method) { return word_for(method, {"none", "schur", "nullspace"}); }

std::string_view name_of(LinearSolver solver) { return word_for(solver, {"cholesky", "qr", "cg"}); }

std::string_view name_of(SystemForm form) { return word_for(form, {"explicit", "implicit"}); }

std::string_view name_of(FactorForm form) {
  return word_for(form, {"dense", "simplicial", "supernodal", "multifrontal"});
}

std::string_view name_of(Preconditioner preconditioner) {
  return word_for(preconditioner, {"block-jacobi", "diagonal"});
}

std::string_view name_of(Method method) { return word_for(method, {"lm", "more", "dogleg"}); }

std::string_view name_of(Precision precision) { return word_for(precision, {"f64", "f32", "mixed"}); }

std::string_view name_of(DeviceKind device) { return word_for(device, {"cpu", "opencl"}); }

std::string_view name_of(Initialization initialization) { return word_for(initialization, {"given", "chordal"}); }

}  // namespace lsq
