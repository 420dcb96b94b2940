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

  // Left-looking: W(:, j) = A(:, j) − Σₖ W(:, k) Dₖ⁻¹ W(j, k)ᵀ, over the earlier columns k that reach row j. The *link*
  // is W(j, k), and the *multiplier* Dₖ⁻¹ W(j, k)ᵀ. Returns false unless Dⱼ is positive definite.
  static bool factor_column(const SimplicialJob<T>& job, size_t j, size_t* offsets, T* scratch) {
    const Shape shape{&job.pattern};
    T* w = job.w;
    load_column(job, j, offsets);
    const std::span<const Update> updates = job.symbolic.updates[j];
    for (const Update update : updates)
      __builtin_prefetch(w + shape.block(update.source, shape.begin(update.source) + update.first_row).offset);
    for (const Update update : updates) {
      const size_t k = update.source;
      if (!job.schedule.wait_for(k)) return false;
      const size_t first = shape.begin(k) + update.first_row;
      const auto pivot = shape.block(k, shape.begin(k));
      const auto link = shape.block(k, first);
      // On the stack, a small multiplier stays in registers.
      T local[2 * kLargestSimplicialBlock * kLargestSimplicialBlock + 1];
      T* transposed = AsBlock<Element>::value && 2 * link.shape.size() < std::size(local) ? local : scratch;
      T* multiplier = transposed + link.shape.size();
      transpose_dense(link.shape.transposed(), w + link.offset, transposed);
      multiply_dense<Into::assign, Slack::some>(pivot.shape, w + pivot.offset, link.shape, transposed, multiplier);
      for (size_t l = first, end = shape.end(k); l < end; ++l) {
        const auto block = shape.block(k, l);
        multiply_dense<Into::subtract, Slack::some>(block.shape.transposed(), w + block.offset, link.shape, multiplier,
                                                    w + offsets[shape.column(l)]);
      }
    }
    const auto pivot = shape.block(j, shape.begin(j));
    return invert(pivot.shape, w + pivot.offset, scratch);
  }

  // Forward, b(i) −= W(i, j) Dⱼ⁻¹ b(j). Backward, x(j) = Dⱼ⁻¹ (b(j) − Σᵢ W(i, j)ᵀ x(i)).
  static void solve(const BlockPattern& pattern, const T* w, T* b, T* scratch) {
    const Shape shape{&pattern};
    for (size_t j = 0; j < shape.rows(); ++j) {
      const auto pivot = shape.block(j, shape.begin(j));
      multiply_vector<Into::assign, false>(pivot.shape, w + pivot.offset, b + pivot.row, scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto block = shape.block(j, k);
        multiply_vector<Into::subtract, false>(block.shape.transposed(), w + block.offset, scratch, b + block.column);
      }
    }
    for (size_t j = shape.rows(); j-- > 0;) {
      const auto pivot = shape.block(j, shape.begin(j));
      std::copy_n(b + pivot.row, pivot.shape.height(), scratch);
      for (size_t k = shape.begin(j) + 1, end = shape.end(j); k < end; ++k) {
        const auto block = shape.block(j, k);
        multiply_vector<Into::subtract, true>(block.shape.transposed(), w + block.offset, b + block.column, scratch);
      }
      multiply_vector<Into::assign, false>(pivot.shape, w + pivot.offset, scratch, b + pivot.row);
    }
  }

  static SimplicialKernels<T> kernels() { return {factor_column, solve, !Shape::kRagged}; }

 private:
  // Sets column j to that of P (A + diag(damping)) Pᵀ, and offsets[i] to where its block in row i lies.
  HWY_INLINE static void load_column(const SimplicialJob<T>& job, size_t j, size_t* offsets) {
    const Shape shape{&job.pattern};
    const Shape given{&job.given};
    const auto pivot = shape.block(j, shape.begin(j));
    prefetch_inputs(job.symbolic.inputs, j, job.given, job.a);
    T* end = job.w;
    for (size_t k = shape.begin(j); k < shape.end(j); ++k) {
      const auto block = shape.block(j, k);
      offsets[shape.column(k)] = block.offset;
      end = job.w + block.offset + block.shape.size();
    }
    std::fill(job.w + pivot.offset, end, T{0});
    for (const InputBlock& input : job.symbolic.inputs[j]) {
      const auto block = given.block(job.permutation[input.is_lower ? input.row_node : j], input.index);
      T* out = job.w + offsets[input.row_node];
      if (input.is_lower) {
        std::copy_n(job.a + block.offset, block.shape.size(), out);
      } else {
        transpose_dense(block.shape, job.a + block.offset, out);
      }
    }
    add_diagonal(pivot.shape, job.w + pivot.offset, job.damping + job.given.rows().start(job.permutation[j]));
  }
};

}  // namespace lsq::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
