#include "solve/start/choose_start.hpp"

namespace lsq {

Iterate choose_start(Problem& /*problem*/, const SymbolicAnalysis& /*analysis*/, const Options& /*options*/,
                     Evaluator& /*evaluator*/, const Iterate& given, Report& /*report*/) {
  return given;
}

}  // namespace lsq
