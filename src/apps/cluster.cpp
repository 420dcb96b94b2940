#include "apps/cluster.hpp"

namespace lsq {

void Cluster::sum(std::span<double> numbers) const {
  if (!ranks_) return;
  try {
    ranks_->sum(numbers.data(), numbers.size());
  } catch (const lsqkit::Error& error) {
    shared_status_ = error.status();
    throw;
  }
}

double Cluster::sum(double number) const {
  sum(std::span(&number, 1));
  return number;
}

lsqkit::Report Cluster::solve(lsqkit::Problem& problem, const lsqkit::Variables& local,
                              const SolveSettings& settings) const {
  if (!ranks_) return settings.solve(problem);
  problem.distribute(*ranks_, {local});
  try {
    return settings.solve(problem);
  } catch (const lsqkit::Error& error) {
    // The calls around the solve are not collective, so only this rank knows of their failure.
    if (error.function() == "lsq_problem_solve") shared_status_ = error.status();
    throw;
  }
}

Error Cluster::share(const Failure& own) const {
  if (!ranks_ || shared_status_ != LSQ_OK) return {own.fault, own.message};
  try {
    ranks_->agree(static_cast<lsq_status>(own.fault), own.message);
  } catch (const lsqkit::Error& error) {
    shared_status_ = error.status();
    return {fault_of(error), error.reason()};
  }
  return {own.fault, own.message};
}

}  // namespace lsq
