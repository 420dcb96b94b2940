// A caller's linear system, solved as the options say. A call that throws has changed nothing.
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "linalg/matrix.hpp"
#include "problem/warning.hpp"
#include "solve/options.hpp"

namespace lsq {

class LinearSystem {
 public:
  static std::unique_ptr<LinearSystem> make(const Matrix& matrix, const Options& options,
                                            std::optional<std::string_view> qr_structure);
  virtual ~LinearSystem() = default;

  size_t rows() const { return pattern_->rows().dimension(); }
  size_t columns() const { return pattern_->columns().dimension(); }

  void refactor(const Matrix& matrix);

  // For `count` vectors end to end.
  virtual std::vector<double> solve(size_t count, std::span<const double> b) = 0;

  // include/lsqkit/factorization.h lists the names.
  double number(const std::string& name) const;
  const std::string& text(const std::string& name) const;
  const std::vector<Warning>& warnings() const { return warnings_; }

 protected:
  explicit LinearSystem(const Matrix& matrix);
  virtual void factor(const Matrix& matrix) = 0;

  std::map<std::string, double> numbers_;
  std::map<std::string, std::string> texts_;
  std::vector<Warning> warnings_;  // of unused options

 private:
  std::shared_ptr<const BlockPattern> pattern_;
};

}  // namespace lsq
