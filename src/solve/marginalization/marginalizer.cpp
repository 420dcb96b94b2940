#include "solve/marginalization/marginalizer.hpp"

#include "base/memory_limit.hpp"
#include "linalg/flat_elimination.hpp"
#include "linalg/gram.hpp"
#include "solve/marginalization/leaving_rows.hpp"
#include "solve/marginalization/prior_errors.hpp"

namespace lsq {
namespace {

// What an implementation was made for.
struct MarginalizerKey {
  uint64_t shape_version;
  bool single;
  Target target;

  bool operator==(const MarginalizerKey&) const = default;
};

// ½ bᵀH⁺b, which eliminating all of H leaves in the corner of [H b; bᵀ 0].
template <class T>
double constant_of(const Prior& prior, FlatElimination<T>& elimination, DenseRows<T>& normal, Buffer<double>& squares) {
  const size_t size = prior.columns;
  normal.reset(size + 1, size + 1);
  squares.resize(size);
  for (size_t row = 0; row < size; ++row) {
    std::copy_n(&prior.matrix[row * size], size, normal.row(row));
    normal.row(row)[size] = static_cast<T>(prior.vector[row]);
    normal.row(size)[row] = static_cast<T>(prior.vector[row]);
    squares[row] = std::abs(normal.row(row)[row]);
  }
  elimination.eliminate(normal, size, squares.data());
  return -double{normal.row(size)[size]} / 2;
}

}  // namespace

class Marginalizer::Implementation {
 public:
  virtual ~Implementation() = default;

  virtual bool is_for(const Problem& problem, const Options& options) const = 0;

  // The result belongs to the implementation, and may be swapped for another.
  virtual Prior& make_prior(std::span<const Member> leaving, Prior::Form form) = 0;
  virtual std::span<const size_t> absorbed_priors() const = 0;
};

namespace {

MarginalizerKey marginalizer_key(const Problem& problem, const Options& options) {
  return {problem.shape_version(), options.precision == Precision::f32, options.target()};
}

template <class T>
class MarginalizerFor final : public Marginalizer::Implementation {
 public:
  MarginalizerFor(const Problem& problem, const Options& options)
      : problem_(problem),
        key_(marginalizer_key(problem, options)),
        lanes_(problem, std::vector<LaneOrder>(problem.factor_sets().size()), key_.target, threads_),
        vectors_(vector_kernels<T>(key_.target.isa)),
        elimination_(key_.target.isa) {
    linearization_.use_first_estimates(true);
  }

  bool is_for(const Problem& problem, const Options& options) const override {
    return key_ == marginalizer_key(problem, options);
  }
  std::span<const size_t> absorbed_priors() const override { return blanket_.absorbed_priors(); }

  Prior& make_prior(std::span<const Member> leaving, Prior::Form form) override {
    hessian_ = form == Prior::Form::hessian;
    linearize(leaving);
    const size_t width = blanket_.column_count() - blanket_.first_leaving();
    constexpr double kDenseCopies = 3;  // the system, the new prior, and its Hessian in the next solve
    require_memory(kDenseCopies * static_cast<double>(width) * static_cast<double>(width) * sizeof(double),
                   "marginalizing these variables at once");
    system_.reset(hessian_ ? width + 1 : 0, width + 1);
    local_columns_.assign(blanket_.column_count(), kNone);
    for (const Record& record : rows_.hessians()) add_old_hessian(record);
    std::span<const Record> remaining = rows_.records();
    while (!remaining.empty()) {
      const size_t count = group_length(remaining);
      add_group(remaining.first(count));
      remaining = remaining.subspan(count);
    }

    const size_t leaving_width = blanket_.first_staying() - blanket_.first_leaving();
    const double* squares = rows_.squares() + blanket_.first_leaving();
    size_t first_row = 0;
    if (hessian_) {
      elimination_.eliminate(system_, leaving_width, squares);
    } else {
      first_row = elimination_.triangulate(system_, 0, 0, leaving_width, squares);
      system_.truncate(elimination_.triangulate(system_, first_row, leaving_width, width, squares));
      errors_.gather(blanket_, leaving, state_, rows_.squares());
      errors_.eliminate(system_, first_row);
    }
    write_prior(first_row);
    return prior_;
  }

 private:
  using Record = typename LeavingRows<T>::Record;

  // The first records that share a landmark, or the first alone if it has none.
  static size_t group_length(std::span<const Record> records) {
    const uint32_t landmark = records[0].landmark;
    if (landmark == kNone) return 1;
    const auto is_other = [&](const Record& record) { return record.landmark != landmark; };
    return static_cast<size_t>(std::ranges::find_if(records, is_other) - records.begin());
  }

  void linearize(std::span<const Member> leaving) {
    blanket_.find(problem_, leaving, kLanes<T>);
    lanes_.rearrange(blanket_.orders());
    lanes_.load_factors();
    lanes_.load_values(state_);
    linearization_.reset_active_components();
    linearization_.linearize_lanes(state_, state_);
    rows_.read(problem_, linearization_, blanket_);
    if (rows_.is_finite()) return;
    std::optional<std::string> fault = lanes_.find_bad_residual(state_, state_);
    if (!fault) fault = linearization_.find_bad_derivative();
    fail(Fault::numeric, "{}", fault.value_or("the prior overflows"));
  }

  // A group's own columns are its landmark's, then those of the system that it reaches, then r. Returns how many are
  // the landmark's.
  size_t number_group(std::span<const Record> records) {
    size_t landmark_size = 0;
    for (const auto span : rows_.spans(records[0])) {
      if (span.column == records[0].landmark) landmark_size = span.size;
    }
    targets_.assign(landmark_size, kNone);
    if (landmark_size > 0) local_columns_[records[0].landmark] = 0;
    for (const Record& record : records) {
      for (const auto span : rows_.spans(record)) {
        if (local_columns_[span.column] != kNone) continue;
        local_columns_[span.column] = static_cast<uint32_t>(targets_.size());
        for (size_t c = 0; c < span.size; ++c)
          targets_.push_back(static_cast<uint32_t>(span.column + c - blanket_.first_leaving()));
      }
    }
    targets_.push_back(static_cast<uint32_t>(system_.columns() - 1));
    return landmark_size;
  }

  size_t fill_group(std::span<const Record> records) {
    const size_t landmark_size = number_group(records);
    group_.reset(0, targets_.size());
    for (const Record& record : records) {
      T* out = group_.append(record.rows);
      for (size_t row = 0; row < record.rows; ++row, out += group_.pitch()) {
        const T* entry = rows_.row(record, row);
        for (const auto span : rows_.spans(record)) {
          for (size_t c = 0; c < span.size; ++c) out[local_columns_[span.column] + c] += *entry++;
        }
        out[targets_.size() - 1] = *entry;
      }
    }
    for (const Record& record : records) {
      for (const auto span : rows_.spans(record)) local_columns_[span.column] = kNone;
    }
    return landmark_size;
  }

  void add_row(const T* row, size_t first_column, T* out) const {
    for (size_t c = first_column; c < targets_.size(); ++c) out[targets_[c]] += row[c];
  }

  void add_old_hessian(const Record& record) {
    fill_group({&record, 1});
    for (size_t row = 0; row < record.rows; ++row) {
      add_row(group_.row(row), 0, system_.row(targets_[row]));
      system_.row(targets_.back())[targets_[row]] += group_.row(row)[record.rows];
    }
  }

  // The factors of one landmark, or one factor that has none.
  void add_group(std::span<const Record> records) {
    const size_t size = fill_group(records);
    const double* squares = size > 0 ? rows_.squares() + records[0].landmark : nullptr;
    if (hessian_) {
      normal_.reset(group_.columns(), group_.columns());
      add_gram(vectors_, group_, normal_, gram_scratch_);
      elimination_.eliminate(normal_, size, squares);
      for (size_t row = size; row < normal_.rows(); ++row) add_row(normal_.row(row), size, system_.row(targets_[row]));
      return;
    }
    const size_t landmark_rank = elimination_.triangulate(group_, 0, 0, size, squares);
    for (size_t row = landmark_rank; row < group_.rows(); ++row) add_row(group_.row(row), size, system_.append(1));

    // Rows beyond a triangle only add a constant, so memory need not grow with the number of factors.
    constexpr size_t kSpareRows = 256;
    if (system_.rows() > system_.columns() + kSpareRows)
      system_.truncate(elimination_.triangulate(system_, 0, 0, system_.columns() - 1, nullptr));
  }

  // Whether more than rounding is left of a column of the system.
  bool has_information(size_t column, size_t first_row) const {
    const double before = rows_.squares()[blanket_.first_leaving() + column];
    if (hessian_) return system_.row(column)[column] > FlatElimination<T>::normal_noise() * before;
    double square = 0;
    for (size_t row = first_row; row < system_.rows(); ++row) square += std::pow(double{system_.row(row)[column]}, 2);
    return square > FlatElimination<T>::row_noise() * before;
  }

  // In double precision, so that all priors have exactly the same origin for a variable.
  void find_old_origins() {
    old_origins_.assign(blanket_.column_count(), nullptr);
    for (const Prior& prior : problem_.priors()) {
      const double* origin = prior.origin.data();
      for (const Member variable : prior.variables) {
        if (const uint32_t column = blanket_.column(variable); column != kNone) old_origins_[column] = origin;
        origin += problem_.type_of(variable).size();
      }
    }
  }

  void write_prior(size_t first_row) {
    find_old_origins();
    prior_.form = hessian_ ? Prior::Form::hessian : Prior::Form::root;
    prior_.variables.clear();
    prior_.origin.clear();
    targets_.clear();  // now the columns of the system that the prior keeps
    for (const Member variable : blanket_.staying()) {
      const Manifold& type = problem_.type_of(variable);
      const size_t first = blanket_.column(variable) - blanket_.first_leaving();
      bool informed = false;
      for (size_t c = 0; c < type.tangent_size(); ++c) informed = informed || has_information(first + c, first_row);
      if (!informed) continue;
      prior_.variables.push_back(variable);
      if (const double* origin = old_origins_[blanket_.column(variable)]) {
        prior_.origin.insert(prior_.origin.end(), origin, origin + type.size());
      } else {
        const T* values = &state_.values[variable.set][variable.index * type.size()];
        prior_.origin.insert(prior_.origin.end(), values, values + type.size());
      }
      for (size_t c = 0; c < type.tangent_size(); ++c) targets_.push_back(static_cast<uint32_t>(first + c));
    }

    prior_.columns = targets_.size();
    const size_t rows = hessian_ || prior_.empty() ? targets_.size() : system_.rows() - first_row;
    make_room(prior_.matrix, prior_.columns * prior_.columns);
    make_room(prior_.vector, prior_.columns);
    prior_.matrix.clear();
    prior_.vector.clear();
    for (size_t i = 0; i < rows; ++i) {
      const T* row = system_.row(hessian_ ? targets_[i] : first_row + i);
      for (const uint32_t column : targets_) prior_.matrix.push_back(row[column]);
      prior_.vector.push_back(row[system_.columns() - 1]);
    }
    prior_.constant = hessian_ ? constant_of(prior_, elimination_, normal_, diagonal_) : 0;
    prior_.errors.clear();
    if (!hessian_) errors_.write(targets_, prior_);
  }

  const Problem& problem_;
  MarginalizerKey key_;
  Threads threads_{1};
  LaneProblem<T> lanes_;  // with the blanket's factors alone
  HostLinearization<T> linearization_{lanes_};
  PriorErrors<T> errors_{lanes_};
  State<T> state_;
  Blanket blanket_;
  LeavingRows<T> rows_;
  VectorKernels<T> vectors_;
  FlatElimination<T> elimination_;
  bool hessian_ = false;
  DenseRows<T> system_;  // [leaving | staying | r], or its normal equations
  DenseRows<T> group_, normal_;
  Buffer<T> gram_scratch_;
  Buffer<uint32_t> local_columns_;     // per column of the blanket that starts a variable: its column in the group
  std::vector<uint32_t> targets_;      // per column of the group: its column in the system
  Buffer<const double*> old_origins_;  // per column of the blanket that starts a variable; null without a prior
  Buffer<double> diagonal_;
  Prior prior_;
};

}  // namespace

Marginalizer::Marginalizer(Problem& problem) : problem_(problem) {}

Marginalizer::~Marginalizer() = default;

void Marginalizer::forget() { implementation_.reset(); }

void Marginalizer::marginalize(std::span<const Member> variables, const Options& options) {
  if (problem_.is_distributed()) fail(Fault::unsupported, "a problem that is distributed cannot be marginalized");
  const bool was_hessian = problem_.has_hessian_priors();
  if (was_hessian && options.prior == Prior::Form::root)
    fail(Fault::unsupported, "prior=square-root cannot follow a prior in Hessian form, which has lost half its digits");
  if (variables.empty()) return;
  if (!implementation_ || !implementation_->is_for(problem_, options)) {
    implementation_.reset();
    if (options.precision == Precision::f32) {
      implementation_ = std::make_unique<MarginalizerFor<float>>(problem_, options);
    } else {
      implementation_ = std::make_unique<MarginalizerFor<double>>(problem_, options);
    }
  }
  const Prior::Form form = was_hessian ? Prior::Form::hessian : options.prior.value_or(Prior::Form::root);
  Prior& replacement = implementation_->make_prior(variables, form);
  const std::span<const size_t> absorbed = implementation_->absorbed_priors();
  if (was_hessian || form == Prior::Form::root) return problem_.replace_variables(variables, absorbed, replacement);

  // All priors have one form, so those that stay change theirs.
  std::vector<Prior> priors;
  for (size_t index = 0; index < problem_.priors().size(); ++index) {
    if (std::ranges::binary_search(absorbed, index)) continue;
    priors.push_back(problem_.priors()[index].in_hessian_form());
    complete_hessian_prior(priors.back());
  }
  if (!replacement.empty()) priors.push_back(replacement);
  problem_.replace_variables(variables, std::move(priors));
}

void complete_hessian_prior(Prior& prior) {
  FlatElimination<double> elimination(fastest_isa());
  DenseRows<double> normal;
  Buffer<double> squares;
  prior.constant = constant_of(prior, elimination, normal, squares);
}

}  // namespace lsq
