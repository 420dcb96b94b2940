// The factorization and the solve of linalg/cholesky/simplicial.hpp, over any dense element.
#if defined(LSQ_CHOLESKY_LDLT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef LSQ_CHOLESKY_LDLT_INL
#undef LSQ_CHOLESKY_LDLT_INL
#else
#define LSQ_CHOLESKY_LDLT_INL
#endif

#include "linalg/blocks/algebra-inl.hpp"
#include "linalg/cholesky/simplicial.hpp"

HWY_BEFORE_NAMESPACE();
namespace lsq::HWY_NAMESPACE {

template <class T, class Element>
struct Ldlt {
  using Shape = shapes::Symmetric<Element>;

  // W(:, j) = A(:, j) − Σₖ W(:, k) Dₖ⁻¹ W(j, k)ᵀ, over the earlier columns k that reach row j.
  static bool factor_column(const SimplicialJob<T>& job, size_t j, size_t* places, T* scratch) {
    const Shape shape{&job.pattern};
    T* w = job.w;
    load_column(job, j, places);
    const std::span<const Update> updates = job.structure.updates[j];
    for (const Update update : updates)
      __builtin_prefetch(w + shape.cell(update.group, shape.begin(update.group) + update.first).offset);
    for (const Update update : updates) {
      const size_t k = update.group;
      if (!job.schedule.wait_for(k)) return false;
      const size_t first = shape.begin(k) + update.first;
      const auto pivot = shape.cell(k, shape.begin(k));
      const auto link = shape.cell(k, first);
      // On the stack, a small multiplier stays in registers.
      T local[2 * kLargestSimplicialBlock * kLargestSimplicialBlock + 1];
      T* transposed = AsBlock<Element>::value && 2 * link.shape.size() < std::size(local) ? local : scratch;
      T* multiplier = transposed + link.shape.size();
      transpose_dense(link.shape.transposed(), w + link.offset, transposed);
      multiply_dense<Into::assign, Slack::some>(pivot.shape, w + pivot.offset, link.shape, transposed, multiplier);
      for (size_t l = first, end = shape.end(k); l < end; ++l) {
        const auto cell = shape.cell(k, l);
        multiply_dense<Into::subtract, Slack::some>(cell.shape.transposed(), w + cell.offset, link.shape, multiplier,
                                                    w + places[shape.column(l)]);
      }
    }
    const auto pivot = shape.cell(j, shape.begin(j));
    return invert(pivot.shape, w + pivot.offset, scratch);
  }

  static void solve(const BlockPattern& pattern, const T* w, T* b, T* scratch) {
    const Shape shape{&pattern};
    for (size_t j = 0; j < shape.rows(); ++j) {
      const auto pivot = shape.cell(j, shape.begin(j));
      multiply_vector<Into::assign, false>(pivot.shape, w + pivot.offset, b + pivot.row, scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto cell = shape.cell(j, k);
        multiply_vector<Into::subtract, false>(cell.shape.transposed(), w + cell.offset, scratch, b + cell.column);
      }
    }
    for (size_t j = shape.rows(); j-- > 0;) {
      const auto pivot = shape.cell(j, shape.begin(j));
      std::copy_n(b + pivot.row, pivot.shape.height(), scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto cell = shape.cell(j, k);
        multiply_vector<Into::subtract, true>(cell.shape.transposed(), w + cell.offset, b + cell.column, scratch);
      }
      multiply_vector<Into::assign, false>(pivot.shape, w + pivot.offset, scratch, b + pivot.row);
    }
  }

  static SimplicialKernels<T> kernels() { return {factor_column, solve, !Shape::kRagged}; }

 private:
  HWY_INLINE static void load_column(const SimplicialJob<T>& job, size_t j, size_t* places) {
    const Shape shape{&job.pattern};
    const Shape given{&job.given};
    const auto pivot = shape.cell(j, shape.begin(j));
    prefetch_sources(job.structure.sources, j, job.given, job.a);
    T* end = job.w;
    for (size_t k = shape.begin(j); k < shape.end(j); ++k) {
      const auto cell = shape.cell(j, k);
      places[shape.column(k)] = cell.offset;
      end = job.w + cell.offset + cell.shape.size();
    }
    std::fill(job.w + pivot.offset, end, T{0});
    for (const Source& source : job.structure.sources[j]) {
      const auto cell = given.cell(job.order[source.swapped ? source.later_node : j], source.cell);
      T* out = job.w + places[source.later_node];
      if (source.swapped) {
        std::copy_n(job.a + cell.offset, cell.shape.size(), out);
      } else {
        transpose_dense(cell.shape, job.a + cell.offset, out);
      }
    }
    add_diagonal(pivot.shape, job.w + pivot.offset, job.shift + job.given.rows().start(job.order[j]));
  }
};

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
