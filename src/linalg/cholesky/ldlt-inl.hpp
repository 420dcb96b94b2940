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

  // U(j, :) = A(j, :) − Σₖ U(k, j)ᵀ Dₖ⁻¹ U(k, :), over the earlier rows k that reach column j.
  static bool factor_row(const SimplicialJob<T>& job, size_t j, size_t* places, T* scratch) {
    const Shape shape{&job.pattern};
    T* u = job.u;
    load_row(job, j, places);
    for (const Update update : job.structure.updates[j]) {
      const size_t k = update.group;
      if (!job.schedule.wait_for(k)) return false;
      const size_t first = shape.begin(k) + update.first;
      const auto pivot = shape.cell(k, shape.begin(k));
      const auto link = shape.cell(k, first);
      // On the stack, a small multiplier stays in registers.
      T local[2 * kLargestSimplicialBlock * kLargestSimplicialBlock];
      T* transposed = AsBlock<Element>::value && 2 * link.shape.size() <= std::size(local) ? local : scratch;
      T* multiplier = transposed + link.shape.size();
      transpose_dense(link.shape, u + link.offset, transposed);
      multiply_dense<Into::assign>(link.shape.transposed(), transposed, pivot.shape, u + pivot.offset, multiplier);
      for (size_t l = first, end = shape.end(k); l < end; ++l) {
        const auto cell = shape.cell(k, l);
        multiply_dense<Into::subtract>(link.shape.transposed(), multiplier, cell.shape, u + cell.offset,
                                       u + places[shape.column(l)]);
      }
    }
    const auto pivot = shape.cell(j, shape.begin(j));
    return invert(pivot.shape, u + pivot.offset, scratch);
  }

  static void solve(const BlockPattern& pattern, const T* u, T* b, T* scratch) {
    const Shape shape{&pattern};
    for (size_t j = 0; j < shape.rows(); ++j) {
      const auto pivot = shape.cell(j, shape.begin(j));
      multiply_vector<Into::assign, true>(pivot.shape, u + pivot.offset, b + pivot.row, scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto cell = shape.cell(j, k);
        multiply_vector<Into::subtract, true>(cell.shape, u + cell.offset, scratch, b + cell.column);
      }
    }
    for (size_t j = shape.rows(); j-- > 0;) {
      const auto pivot = shape.cell(j, shape.begin(j));
      std::copy_n(b + pivot.row, pivot.shape.height(), scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto cell = shape.cell(j, k);
        multiply_vector<Into::subtract, false>(cell.shape, u + cell.offset, b + cell.column, scratch);
      }
      multiply_vector<Into::assign, false>(pivot.shape, u + pivot.offset, scratch, b + pivot.row);
    }
  }

  static SimplicialKernels<T> kernels() { return {factor_row, solve, !Shape::kRagged}; }

 private:
  HWY_INLINE static void load_row(const SimplicialJob<T>& job, size_t j, size_t* places) {
    const Shape shape{&job.pattern};
    const Shape given{&job.given};
    const auto pivot = shape.cell(j, shape.begin(j));
    prefetch_sources(job.structure.sources, j, job.given, job.a);
    T* end = job.u;
    for (size_t k = shape.begin(j); k < shape.end(j); ++k) {
      const auto cell = shape.cell(j, k);
      places[shape.column(k)] = cell.offset;
      end = job.u + cell.offset + cell.shape.size();
    }
    std::fill(job.u + pivot.offset, end, T{0});
    for (const Source& source : job.structure.sources[j]) {
      const auto cell = given.cell(job.order[source.swapped ? source.later_node : j], source.cell);
      T* out = job.u + places[source.later_node];
      if (source.swapped) {
        transpose_dense(cell.shape, job.a + cell.offset, out);
      } else {
        std::copy_n(job.a + cell.offset, cell.shape.size(), out);
      }
    }
    add_diagonal(pivot.shape, job.u + pivot.offset, job.shift + job.given.rows().start(job.order[j]));
  }
};

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
