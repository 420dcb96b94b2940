// Any sequence of calls on a problem. One that fails must change nothing, and values stay finite.
#include "fuzz/targets/choices.hpp"

namespace lsq::fuzz {
namespace {

using namespace client;

class ProblemCalls {
 public:
  explicit ProblemCalls(std::string_view input) : take_(input) {}

  void run() {
    constexpr std::array kCalls = {
        &ProblemCalls::add_set,        &ProblemCalls::add_model,      &ProblemCalls::change_variables,
        &ProblemCalls::change_factors, &ProblemCalls::change_members, &ProblemCalls::marginalize,
        &ProblemCalls::replace_prior,  &ProblemCalls::set_option,     &ProblemCalls::solve,
        &ProblemCalls::evaluate,       &ProblemCalls::covariance};
    for (int call = 0; call < kMostCalls && !take_.ended(); ++call) {
      const std::vector<double> before = state();
      const bool done = accepted((this->*kCalls[take_.below(kCalls.size())])());
      const std::vector<double> after = state();
      expect(std::ranges::all_of(after, [](double value) { return std::isfinite(value); }), "finite values");
      expect(done || after == before, "a failed call to change nothing");
    }
  }

 private:
  static constexpr int kMostCalls = 48;

  struct VariableSet {
    std::string type;
    int32_t size = 0, tangent = 0;
  };
  struct FactorSet {
    std::vector<lsq_variables> sets;
    int32_t arity = 0, data_size = 0, rows = 0;
  };
  struct Named {
    std::vector<lsq_variables> sets;
    std::vector<int32_t> indices;
    int64_t numbers = 0, columns = 0;
  };

  lsq_problem* problem() const { return problem_.get(); }

  template <class Set>
  static Set set_or_none(const std::vector<Set>& sets, int32_t set) {
    return set >= 0 && set < std::ssize(sets) ? sets[set] : Set();
  }

  int64_t length(decltype(lsq_problem_get_variable_count) count, int32_t set) const {
    int64_t length = 0;
    count(problem(), set, &length, nullptr);
    return length;
  }
  int32_t variable_of(lsq_variables set) { return take_.index(length(lsq_problem_get_variable_count, set)); }

  std::vector<double> state() const {
    std::vector<double> all;
    for (int32_t set = 0; set < std::ssize(variables_); ++set) {
      const int64_t count = length(lsq_problem_get_variable_count, set), size = count * variables_[set].size;
      all.resize(all.size() + size);
      check(lsq_problem_get_values(problem(), set, 0, count, all.data() + all.size() - size));
    }
    std::array<int64_t, 5> sizes{};
    check(lsq_problem_get_jacobian_size(problem(), sizes.data(), &sizes[1], &sizes[2]));
    check(lsq_problem_get_prior_size(problem(), &sizes[3], nullptr, &sizes[4], nullptr));
    all.insert(all.end(), sizes.begin(), sizes.end());
    return all;
  }

  lsq_status add_set_of(const std::string& type) {
    VariableSet set{type};
    lsq_type_get_size(type.c_str(), &set.size, &set.tangent);
    const int64_t count = take_.below(20);
    const lsq_status status =
        lsq_problem_add_variables(problem(), type.c_str(), count, take_.numbers(count * set.size).data(), nullptr);
    if (status == LSQ_OK) variables_.push_back(set);
    return status;
  }

  lsq_status add_set() {
    return add_set_of(take_.word_of("vector(1)|vector(2)|vector(3)|vector(9)|se2|se3|so3|vector(0)"));
  }

  std::vector<int32_t> arguments(const FactorSet& set, int64_t count) {
    std::vector<int32_t> indices(count * set.arity);
    for (size_t i = 0; i < indices.size(); ++i) indices[i] = variable_of(set.sets[i % set.arity]);
    return indices;
  }

  lsq_status add_model() {
    const std::string text = take_.word_of(
        "bal_reprojection|se2_between|se2_landmark|se3_between|arap_edge|ellipse_point|"
        "variable p: vector(3)\ndata d: vector(3)\nresidual p - d|"
        "variable p: vector(3)\nvariable q: vector(3)\ndata d\nresidual norm(p - q) - d|"
        "variable (a, b)\nvariable (c)\ndata x, y\nresidual a * log(b + x) + c - y");
    const auto model =
        make<lsq_model>(text.starts_with("variable") ? lsq_model_parse : lsq_model_builtin, text.c_str());
    FactorSet set;
    check(lsq_model_get_size(model.get(), &set.arity, &set.data_size, &set.rows));
    for (int32_t argument = 0; argument < set.arity; ++argument) {
      const std::string type = get<const char*>(lsq_model_get_type, model.get(), argument);
      std::vector<lsq_variables> fitting;
      for (int32_t i = 0; i < std::ssize(variables_); ++i) {
        if (variables_[i].type == type) fitting.push_back(i);
      }
      if (fitting.empty()) return add_set_of(type);
      set.sets.push_back(fitting[take_.below(std::ssize(fitting))]);
    }
    const int64_t count = take_.below(40);
    const std::vector<int32_t> indices = arguments(set, count);
    const lsq_status status =
        lsq_problem_add_factors(problem(), model.get(), set.arity, set.sets.data(), count, indices.data(),
                                take_.numbers(count * set.data_size).data(), nullptr);
    if (status == LSQ_OK) factors_.push_back(set);
    return status;
  }

  lsq_status change_variables() {
    const lsq_variables id = take_.index(std::ssize(variables_));
    const VariableSet set = set_or_none(variables_, id);
    const int64_t first = variable_of(id), count = take_.below(8);
    std::vector<double> numbers = take_.numbers(count * set.size), others = numbers;
    const int32_t flag = take_.below(2);
    switch (take_.below(4)) {
      case 0:
        return lsq_problem_set_values(problem(), id, first, count, numbers.data());
      case 1:
        return lsq_problem_set_constant(problem(), id, first, count, flag);
      case 2:
        return lsq_problem_set_constant_component(problem(), id, first, count, take_.index(set.tangent), flag);
      default:
        lsq_problem_get_values(problem(), id, first, count, others.data());
        for (size_t i = 0; i < numbers.size(); ++i) numbers[i] = others[i] + std::max(numbers[i], 0.0);
        return lsq_problem_set_bounds(problem(), id, first, count, flag != 0 ? others.data() : nullptr, numbers.data());
    }
  }

  lsq_status change_factors() {
    const lsq_factors id = take_.index(std::ssize(factors_));
    const FactorSet set = set_or_none(factors_, id);
    const int64_t first = take_.index(length(lsq_problem_get_factor_count, id)), count = take_.below(8);
    const int32_t flag = take_.below(2);
    switch (take_.below(6)) {
      case 0:
        return lsq_problem_set_data(problem(), id, first, count, take_.numbers(count * set.data_size).data());
      case 1:
        return lsq_problem_set_enabled(problem(), id, first, count, flag);
      case 2:
        return lsq_problem_set_weights(problem(), id, first, count, take_.positive_numbers(count).data());
      case 3:
        return lsq_problem_set_information(problem(), id, first, count, symmetric(count, set.rows).data());
      case 4:
        return lsq_problem_set_argument_held(problem(), id, take_.index(set.arity), flag);
      default:
        const std::string loss =
            take_.word_of("huber|soft-l1|cauchy|tukey|geman-mcclure|truncated|smooth-truncated|none|?");
        return lsq_problem_set_loss(problem(), id, loss.c_str(), take_.positive_numbers(1)[0]);
    }
  }

  std::vector<double> symmetric(int64_t count, int64_t size) {
    std::vector<double> all = take_.positive_numbers(count * size * size);
    const double diagonal = take_.below(2) * 2.0 * static_cast<double>(size);
    for (int64_t at = 0; at < std::ssize(all); ++at) {
      const int64_t row = at / size % size, column = at % size;
      all[at] = row == column ? all[at] + diagonal : all[std::min(at, at + (column - row) * (size - 1))];
    }
    return all;
  }

  Named name_variables() {
    Named named{.sets = take_.indices(take_.below(6), std::ssize(variables_))};
    for (const lsq_variables set : named.sets) {
      named.indices.push_back(variable_of(set));
      named.numbers += set_or_none(variables_, set).size;
      named.columns += set_or_none(variables_, set).tangent;
    }
    return named;
  }

  lsq_status change_members() {
    const int32_t kind = take_.below(4), id = take_.index(kind == 0 ? std::ssize(variables_) : std::ssize(factors_));
    const int64_t count = take_.below(6);
    std::vector<int32_t> appended(count);
    if (kind == 0) {
      return lsq_problem_append_variables(
          problem(), id, count, take_.numbers(count * set_or_none(variables_, id).size).data(), appended.data());
    }
    if (kind == 1) {
      const FactorSet set = set_or_none(factors_, id);
      const std::vector<int32_t> indices = arguments(set, count);
      return lsq_problem_append_factors(problem(), id, count, indices.data(),
                                        take_.numbers(count * set.data_size).data(), appended.data());
    }
    if (kind == 2)
      return lsq_problem_remove_factors(problem(), id, count,
                                        take_.indices(count, length(lsq_problem_get_factor_count, id)).data());
    const Named named = name_variables();
    return lsq_problem_remove_variables(problem(), std::ssize(named.sets), named.sets.data(), named.indices.data());
  }

  lsq_status marginalize() {
    const Named named = name_variables();
    return lsq_problem_marginalize(problem(), options_.get(), std::ssize(named.sets), named.sets.data(),
                                   named.indices.data());
  }

  lsq_status replace_prior() {
    const Named named = name_variables();
    const int64_t rows = take_.below(12);
    const std::vector<double> origin = take_.numbers(named.numbers);
    const std::vector<double> matrix = rows == 0 ? symmetric(1, named.columns) : take_.numbers(rows * named.columns);
    const std::vector<double> vector = take_.numbers(rows == 0 ? named.columns : rows);
    return rows == 0 ? lsq_problem_set_prior_hessian(problem(), std::ssize(named.sets), std::ssize(origin),
                                                     named.sets.data(), named.indices.data(), origin.data(),
                                                     named.columns, matrix.data(), vector.data())
                     : lsq_problem_set_prior_jacobian(problem(), std::ssize(named.sets), std::ssize(origin),
                                                      named.sets.data(), named.indices.data(), origin.data(), rows,
                                                      named.columns, matrix.data(), vector.data());
  }

  lsq_status set_option() {
    take_.set_option(options_.get());
    return LSQ_OK;
  }

  lsq_status solve() {
    lsq_report* report = nullptr;
    const lsq_status status = lsq_problem_solve(problem(), options_.get(), take_.below(2) != 0 ? &report : nullptr);
    lsq_report_free(report);
    return status;
  }

  lsq_status evaluate() {
    int64_t rows = 0, columns = 0, entries = 0;
    check(lsq_problem_get_jacobian_size(problem(), &rows, &columns, &entries));
    std::vector<double> per_row(rows), per_column(columns), values(entries);
    std::vector<int64_t> starts(rows + 1), indices(entries);
    accepted(lsq_problem_evaluate_residuals(problem(), rows, per_row.data()));
    accepted(lsq_problem_evaluate_loss_weights(problem(), rows, per_row.data()));
    accepted(lsq_problem_evaluate_gradient(problem(), columns, per_column.data()));
    accepted(lsq_problem_evaluate_jacobian(problem(), rows, entries, starts.data(), indices.data(), values.data()));
    check(lsq_problem_get_prior_size(problem(), nullptr, nullptr, nullptr, &columns));
    std::vector<double> hessian(columns * columns), gradient(columns);
    return lsq_problem_get_prior_hessian(problem(), columns, hessian.data(), gradient.data());
  }

  lsq_status covariance() {
    lsq_covariance* made = nullptr;
    if (const lsq_status status = lsq_covariance_new(problem(), options_.get(), &made); status != LSQ_OK) return status;
    const std::vector<lsq_variables> sets = take_.indices(2, std::ssize(variables_));
    const int32_t row = variable_of(sets[0]), column = variable_of(sets[1]);
    const size_t height = set_or_none(variables_, sets[0]).tangent, width = set_or_none(variables_, sets[1]).tangent;
    std::vector<double> block(height * width), marginals(2 * height * height);
    accepted(lsq_covariance_get_block(made, sets[0], row, sets[1], column, block.data()));
    accepted(lsq_covariance_get_marginals(made, sets[0], row, 2, marginals.data()));
    accepted(lsq_covariance_get_states(made, sets[0], row, 1, std::vector<int32_t>(height).data()));
    lsq_covariance_free(made);
    return LSQ_OK;
  }

  Choices take_;
  Owned<lsq_problem> problem_ = make<lsq_problem>(lsq_problem_new);
  Owned<lsq_options> options_ = brief_options().make_handle();
  std::vector<VariableSet> variables_;
  std::vector<FactorSet> factors_;
};

}  // namespace

void problems(std::string_view input) { ProblemCalls(input).run(); }

}  // namespace lsq::fuzz
