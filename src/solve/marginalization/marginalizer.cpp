#include "solve/marginalization/marginalizer.hpp"

#include <tuple>

#include "base/memory_limit.hpp"
#include "linalg/flat_elimination.hpp"
#include "solve/marginalization/leaving_rows.hpp"

namespace lsq {
namespace {

auto marginalization_key(const Problem& problem, const Options& options) {
  return std::tuple(problem.shape_version(), options.precision == "f32", options.cpu, options.evaluator);
}

// ½ bᵀH⁺b, which eliminating all of H leaves in the corner of [H b; bᵀ 0].
template <class T>
double constant_of(const Prior& prior, FlatElimination<T>& elimination, DenseRows<T>& normal, Buffer<double>& squares) {
  const size_t size = prior.columns;
  normal.reset(size + 1, size + 1);
  squares.resize(size);
  for (size_t row = 0; row < size; ++row) {
    std::copy_n(&prior.matrix[row * size], size, normal.row(row));
    normal.row(row)[size] = normal.row(size)[row] = static_cast<T>(prior.vector[row]);
    squares[row] = std::abs(normal.row(row)[row]);
  }
  elimination.eliminate(normal, size, squares.data());
  return -double{normal.row(size)[size]} / 2;
}

}  // namespace

class Marginalizer::Implementation {
 public:
  using Key = decltype(marginalization_key(std::declval<Problem>(), std::declval<Options>()));

  explicit Implementation(Key key) : key_(std::move(key)) {}
  virtual ~Implementation() = default;

  const Key& key() const { return key_; }

  // The result belongs to the engine, and may be swapped for another.
  virtual Prior& make_prior(std::span<const Member> leaving, Prior::Form form) = 0;

 private:
  Key key_;
};

namespace {

template <class T>
class MarginalizerFor final : public Marginalizer::Implementation {
 public:
  MarginalizerFor(const Problem& problem, const Options& options)
      : Implementation(marginalization_key(problem, options)),
        problem_(problem),
        evaluator_(problem, std::vector<LaneOrder>(problem.factor_sets().size()), options.target(), threads_),
        elimination_(evaluator_.isa()) {
    evaluator_.use_first_estimates(true);
  }

  Prior& make_prior(std::span<const Member> leaving, Prior::Form form) override {
    hessian_ = form == Prior::Form::hessian;
    linearize(leaving);
    const size_t width = blanket_.column_count() - blanket_.first_leaving();
    require_memory(3.0 * static_cast<double>(width) * static_cast<double>(width) * sizeof(double),
                   "marginalizing these variables at once");
    system_.reset(hessian_ ? width + 1 : 0, width + 1);
    local_columns_.assign(blanket_.column_count(), kNone);
    if (rows_.hessian() != nullptr) add_old_hessian(*rows_.hessian());
    for (std::span<const Record> rest = rows_.records(); !rest.empty();) {
      size_t count = 1;
      while (count < rest.size() && rest[0].landmark != kNone && rest[count].landmark == rest[0].landmark) ++count;
      add_group(rest.first(count));
      rest = rest.subspan(count);
    }

    const size_t leaving_width = blanket_.first_staying() - blanket_.first_leaving();
    const double* squares = rows_.squares() + blanket_.first_leaving();
    size_t first_row = 0;
    if (hessian_) {
      elimination_.eliminate(system_, leaving_width, squares);
    } else {
      first_row = elimination_.triangulate(system_, 0, 0, leaving_width, squares);
      system_.truncate(elimination_.triangulate(system_, first_row, leaving_width, width, squares));
    }
    write_prior(first_row);
    return prior_;
  }

 private:
  using Record = typename LeavingRows<T>::Record;

  void linearize(std::span<const Member> leaving) {
    blanket_.find(problem_, leaving, kLanes<T>);
    evaluator_.rearrange(blanket_.orders());
    evaluator_.load(state_);
    evaluator_.linearize(state_);
    rows_.read(evaluator_, blanket_);
    if (rows_.is_finite()) return;
    std::optional<std::string> fault = evaluator_.find_bad_residual(state_);
    if (!fault) fault = evaluator_.find_bad_derivative();
    fail(Fault::numeric, "{}", fault.value_or("the prior overflows"));
  }

  // A group's own columns are its landmark's, then those of the system that it reaches, then r. Returns how many are
  // the landmark's.
  size_t number_group(std::span<const Record> records) {
    size_t landmark_size = 0;
    for (const auto span : rows_.spans(records[0]))
      landmark_size = span.column == records[0].landmark ? span.size : landmark_size;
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
      elimination_.add_squares(group_, normal_);
      elimination_.eliminate(normal_, size, squares);
      for (size_t row = size; row < normal_.rows(); ++row) add_row(normal_.row(row), size, system_.row(targets_[row]));
      return;
    }
    for (size_t row = elimination_.triangulate(group_, 0, 0, size, squares); row < group_.rows(); ++row)
      add_row(group_.row(row), size, system_.append(1));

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

  void write_prior(size_t first_row) {
    evaluator_.prior().write_origin(state_);
    prior_.form = hessian_ ? Prior::Form::hessian : Prior::Form::root;
    prior_.variables.clear();
    prior_.origin.clear();
    targets_.clear();  // now the columns of the system that the prior keeps
    for (const Member variable : blanket_.staying()) {
      const Manifold& type = problem_.type_of(variable);
      const size_t first = blanket_.column(variable) - blanket_.first_leaving();
      bool informed = false;
      for (size_t c = 0; c < type.tangent_size() && !informed; ++c) informed = has_information(first + c, first_row);
      if (!informed) continue;
      prior_.variables.push_back(variable);
      for (size_t c = 0; c < type.size(); ++c)
        prior_.origin.push_back(state_.values[variable.set][variable.index * type.size() + c]);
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
  }

  const Problem& problem_;
  Threads threads_{1};
  HostEvaluator<T> evaluator_;
  State<T> state_;
  Blanket blanket_;
  LeavingRows<T> rows_;
  FlatElimination<T> elimination_;
  bool hessian_ = false;
  DenseRows<T> system_;  // [leaving | staying | r], or its normal equations
  DenseRows<T> group_, normal_;
  Buffer<uint32_t> local_columns_;  // per column of the blanket that starts a variable: its place in the group
  std::vector<uint32_t> targets_;   // per column of the group: its place in the system
  Buffer<double> diagonal_;
  Prior prior_;
};

}  // namespace

Marginalizer::Marginalizer(Problem& problem) : problem_(problem) {}

Marginalizer::~Marginalizer() = default;

void Marginalizer::marginalize(std::span<const Member> variables, const Options& options) {
  if (problem_.is_distributed()) fail(Fault::unsupported, "a problem that is distributed cannot be marginalized");
  const bool was_hessian = problem_.prior().is_hessian();
  if (was_hessian && options.prior == "square-root")
    fail(Fault::unsupported, "prior=square-root cannot follow a prior in Hessian form, which has lost half its digits");
  if (variables.empty()) return;
  if (!implementation_ || implementation_->key() != marginalization_key(problem_, options)) {
    implementation_.reset();
    if (options.precision == "f32") {
      implementation_ = std::make_unique<MarginalizerFor<float>>(problem_, options);
    } else {
      implementation_ = std::make_unique<MarginalizerFor<double>>(problem_, options);
    }
  }
  const Prior::Form form = was_hessian || options.prior == "hessian" ? Prior::Form::hessian : Prior::Form::root;
  problem_.remove_variables(variables, &implementation_->make_prior(variables, form));
}

void complete_hessian_prior(Prior& prior) {
  FlatElimination<double> elimination(choose_isa("auto"));
  DenseRows<double> normal;
  Buffer<double> squares;
  prior.constant = constant_of(prior, elimination, normal, squares);
}

}  // namespace lsq
