// What the opaque handles are.
#pragma once

#include <lsqkit/lsqkit.h>

#include <memory>
#include <mutex>
#include <set>
#include <string>

#include "guard.hpp"
#include "problem/problem.hpp"
#include "solve/linear_system.hpp"
#include "solve/marginalization/marginalizer.hpp"
#include "solve/solver.hpp"

struct lsq_model {
  std::shared_ptr<const lsq::Model> model;

  // Keeps a text that is handed out. Threads may share a model.
  const char* keep(std::string text) const {
    const std::lock_guard lock(mutex);
    return texts.insert(std::move(text)).first->c_str();
  }
  mutable std::mutex mutex;
  mutable std::set<std::string> texts;
};

struct lsq_problem {
  lsq::Problem problem;
  lsq::Solver solver{problem};
  lsq::Marginalizer marginalizer{problem};
  std::vector<lsq::Member> members;  // those of the present call
  mutable int running = 0;           // calls under way that may enter a callback
};

struct lsq_options {
  lsq::Options options;
};

struct lsq_report {
  lsq::Report own;
  const lsq::Report* report = &own;  // an iteration callback gets a view of the solver's
  mutable std::string json;
};

struct lsq_matrix {
  lsq::Matrix matrix;
};

struct lsq_factorization {
  std::unique_ptr<lsq::LinearSystem> system;
};

namespace lsq::capi {

inline const Options& read(const lsq_options* handle) {
  static const Options defaults;
  return handle != nullptr ? handle->options : defaults;
}

inline const Matrix& read(const lsq_matrix* handle) { return given(handle, "matrix")->matrix; }

inline const Problem& read(const lsq_problem* handle) { return given(handle, "problem")->problem; }

inline Problem& edit(lsq_problem* handle) {
  require(given(handle, "problem")->running == 0,
          "a problem cannot be changed or solved from one of its own callbacks");
  return handle->problem;
}

inline const Warning& warning_at(const std::vector<Warning>& warnings, int64_t index) {
  require(index >= 0 && index < std::ssize(warnings), "index is {}, but there are {} warnings", index, warnings.size());
  return warnings[static_cast<size_t>(index)];
}

// The live variables that a call names. They last until the next such call.
inline std::span<const Member> named_members(lsq_problem* handle, int64_t count, const lsq_variables* sets,
                                             const int32_t* indices) {
  const Problem& problem = edit(handle);
  const size_t length = checked_count(count);
  given(sets, length, "sets");
  given(indices, length, "indices");
  handle->members.clear();
  for (size_t i = 0; i < length; ++i) handle->members.push_back(problem.member(sets[i], indices[i]));
  return handle->members;
}

// Keeps callbacks from changing the problem that called them.
class Running {
 public:
  explicit Running(const lsq_problem* handle) : handle_(given(handle, "problem")) { ++handle_->running; }
  ~Running() { --handle_->running; }
  Running(const Running&) = delete;
  Running& operator=(const Running&) = delete;

  const Problem& problem() const { return handle_->problem; }

 private:
  const lsq_problem* handle_;
};

}  // namespace lsq::capi
