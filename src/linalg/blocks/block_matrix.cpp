#include "linalg/blocks/block_matrix.hpp"

#include <cassert>

#include "base/memory_limit.hpp"

namespace lsq {
namespace {

size_t square_size(const BlockPattern& pattern) {
  return pattern.rows().uniform() == pattern.columns().uniform() ? pattern.rows().uniform() : kDynamic;
}

}  // namespace

template <class T>
BlockMatrix<T>::BlockMatrix(std::shared_ptr<const BlockPattern> pattern, Isa isa)
    : pattern_(std::move(pattern)), isa_(isa), kernels_(matrix_kernels<T>(isa, square_size(*pattern_))) {
  require_memory(static_cast<double>(pattern_->nonzeros()) * sizeof(T), "a sparse matrix");
  values_ = Buffer<T>(pattern_->nonzeros());
}

template <class T>
BlockMatrix<T> BlockMatrix<T>::transposed() const {
  assert(pattern_->form() != Form::symmetric);
  BlockMatrix result(std::make_shared<BlockPattern>(pattern_->transposed()), isa_);
  kernels_.transpose(*pattern_, values(), result.pattern(), result.values());
  return result;
}

template <class T>
BlockMatrix<T> BlockMatrix<T>::times(const BlockMatrix& right) const {
  assert(pattern_->form() != Form::symmetric && right.pattern().form() != Form::symmetric);
  assert(pattern_->columns() == right.pattern().rows());
  BlockMatrix result(std::make_shared<BlockPattern>(pattern_->times(right.pattern())), isa_);
  const size_t size = square_size(*pattern_) == square_size(right.pattern()) ? square_size(*pattern_) : kDynamic;
  matrix_kernels<T>(isa_, size)
      .multiply(*pattern_, values(), right.pattern(), right.values(), result.pattern(), result.values());
  return result;
}

template class BlockMatrix<float>;
template class BlockMatrix<double>;

}  // namespace lsq
