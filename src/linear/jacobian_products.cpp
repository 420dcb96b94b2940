#include "linear/jacobian_products.hpp"

#include <bit>
#include <cmath>

namespace lsq {
namespace {

// For one slot and argument: adds Σ J² or Σ J r over the rows of each factor to the sums of its variable's columns.
template <bool Squares, class T>
void add_column_sums(const LaneLayout<T>& layout, size_t slot, size_t argument, const T* rows, double* sums) {
  constexpr size_t kLine = kLanes<T>;
  const SlotRows<T> shape = layout.rows(EvaluationMode::jacobians, nullptr, 1);
  const size_t tangent = layout.type_of(argument).tangent_size();
  const uint32_t* variables = layout.variables(argument, slot);
  for (size_t c = 0; c < tangent; ++c) {
    const size_t column = layout.column_of(argument) + c;
    double terms[kLine] = {};
    for (size_t row = 0; row < shape.rows; ++row) {
      const T* left = rows + (row * shape.row_length + column) * kLine;
      const T* right = Squares ? left : rows + ((row + 1) * shape.row_length - 1) * kLine;
      for (size_t lane = 0; lane < kLine; ++lane) terms[lane] += double{left[lane]} * right[lane];
    }
    // An idle lane repeats another's variable, and adds zero to it.
    for (size_t lane = 0; lane < kLine; ++lane) sums[variables[lane] * tangent + c] += terms[lane];
  }
}

// Calls body(the factor's first row within its chunk, its residuals, a block, that block's offset within a step).
template <class T, class Body>
void for_each_block(const LaneStructure<T>& structure, const Chunk& chunk, const FactorBlocks<T>& blocks,
                    const Body& body) {
  const LaneLayout<T>& layout = structure.layout(chunk.set);
  const size_t first = chunk.slots.first * kLanes<T>;
  const size_t end = std::min(first + chunk.slots.count * kLanes<T>, blocks.positions());
  for (size_t position = first; position < end; ++position) {
    for (size_t k = 0; k < layout.factors().arity(); ++k) {
      if (!layout.varied(k)) continue;
      const ConstView<T> block = blocks.derivatives(position, k);
      const size_t offset = structure.problem().tangent_offsets()[layout.factors().variable_set(k)];
      body((position - first) * block.rows, blocks.residuals(position), block,
           offset + layout.variables(k, 0)[position] * block.columns);
    }
  }
}

}  // namespace

template <class T>
void add_column_squares(const LaneLayout<T>& layout, size_t slot, size_t argument, const T* rows, double* sums) {
  add_column_sums<true>(layout, slot, argument, rows, sums);
}

template <class T>
const T* RowMultiplier<T>::multiply(const LaneStructure<T>& structure, const Chunk& chunk, const T* rows, const T* v) {
  constexpr size_t kLine = kLanes<T>;
  const LaneLayout<T>& layout = structure.layout(chunk.set);
  const SlotRows<T> shape = layout.rows(EvaluationMode::jacobians, nullptr, chunk.slots.count);
  const LaneKernels<T> kernels = lane_kernels<T>(structure.isa());
  product_.assign(shape.slots * shape.rows * kLine, 0);
  for (size_t k = 0; k < layout.factors().arity(); ++k) {
    if (!layout.varied(k)) continue;
    const size_t tangent = layout.type_of(k).tangent_size();
    const T* table = v + structure.problem().tangent_offsets()[layout.factors().variable_set(k)];
    gathered_.ensure((shape.slots * tangent + kGatherSpill<T>)*kLine);
    kernels.gather(table, tangent, tangent, layout.variables(k, chunk.slots.first), shape.slots, gathered_.data());
    for (size_t line = 0; line < shape.slots * shape.rows; ++line) {
      const T* derivatives = rows + (line * shape.row_length + layout.column_of(k)) * kLine;
      const T* components = &gathered_[line / shape.rows * tangent * kLine];
      T sums[kLine] = {};
      for (size_t c = 0; c < tangent * kLine; c += kLine) {
        for (size_t lane = 0; lane < kLine; ++lane) sums[lane] += derivatives[c + lane] * components[c + lane];
      }
      for (size_t lane = 0; lane < kLine; ++lane) product_[line * kLine + lane] += sums[lane];
    }
  }
  return product_.data();
}

template <class T>
const T* RowMultiplier<T>::multiply(const LaneStructure<T>& structure, const Chunk& chunk,
                                    const FactorBlocks<T>& blocks, const T* v) {
  const VectorKernels<T> vectors = vector_kernels<T>(structure.isa());
  product_.assign(chunk.slots.count * structure.layout(chunk.set).factors().signature().residual_size * kLanes<T>, 0);
  for_each_block(
      structure, chunk, blocks, [&](size_t first_row, const T* /*residuals*/, ConstView<T> block, size_t offset) {
        for (size_t row = 0; row < block.rows; ++row)
          product_[first_row + row] += static_cast<T>(vectors.dot(block.at(row, 0), v + offset, block.columns));
      });
  return product_.data();
}

template <class T>
const T* DenseMultiplier<T>::multiply(const DenseFactor<T>& factor, const T* v) {
  const DenseRows<T>& hessian = *factor.hessian;
  gathered_.ensure(factor.columns());
  factor.for_each_column([&](size_t column, size_t index) { gathered_[column] = v[index]; });
  product_.assign(hessian.pitch(), 0);
  vectors_.add_rows(gathered_.data(), hessian.row(0), hessian.rows(), hessian.pitch(), product_.data());
  return product_.data();
}

template <class T>
const T* JacobianProducts<T>::read(const LaneJacobian<T>& jacobian, const Chunk& chunk, size_t worker) {
  Buffer<T>& space = workspaces_[worker].rows;
  space.ensure(chunk.slots.count * structure_.layout(chunk.set).lines_per_slot(EvaluationMode::jacobians) * kLanes<T>);
  return jacobian.rows(chunk.set, chunk.slots, space.data(), worker);
}

// Many factors add to one column, so this runs on one thread.
template <class T>
template <bool Squares>
void JacobianProducts<T>::sum_columns(const LaneJacobian<T>& jacobian) {
  const std::span<const size_t> offsets = structure_.problem().tangent_offsets();
  workspaces_.resize(structure_.threads().count());
  sums_.assign(offsets.back(), 0);
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    factor.for_each_column([&](size_t column, size_t index) {
      sums_[index] += Squares ? factor.hessian->row(column)[column] : factor.gradient[column];
    });
  }
  for (const Chunk& chunk : structure_.chunks()) {
    if (const FactorBlocks<T>* blocks = jacobian.blocks(chunk.set)) {
      for_each_block(structure_, chunk, *blocks,
                     [&](size_t /*first_row*/, const T* residuals, ConstView<T> block, size_t offset) {
                       for (size_t row = 0; row < block.rows; ++row) {
                         const T* entries = block.at(row, 0);
                         for (size_t c = 0; c < block.columns; ++c)
                           sums_[offset + c] += double{entries[c]} * (Squares ? entries[c] : residuals[row]);
                       }
                     });
      continue;
    }
    const LaneLayout<T>& layout = structure_.layout(chunk.set);
    const T* rows = read(jacobian, chunk, 0);
    for (size_t slot = chunk.slots.first; slot < chunk.slots.first + chunk.slots.count; ++slot) {
      for (size_t k = 0; k < layout.factors().arity(); ++k) {
        if (!layout.varied(k)) continue;
        add_column_sums<Squares>(layout, slot, k, rows, &sums_[offsets[layout.factors().variable_set(k)]]);
      }
      rows += layout.lines_per_slot(EvaluationMode::jacobians) * kLanes<T>;
    }
  }
}

template <class T>
void JacobianProducts<T>::gradient(const LaneJacobian<T>& jacobian, T* gradient) {
  sum_columns<false>(jacobian);
  for (size_t i = 0; i < sums_.size(); ++i) gradient[i] = static_cast<T>(sums_[i]);
}

// Rounding can leave the diagonal of a prior in Hessian form slightly negative.
template <class T>
void JacobianProducts<T>::column_norms(const LaneJacobian<T>& jacobian, T* norms) {
  sum_columns<true>(jacobian);
  for (size_t i = 0; i < sums_.size(); ++i) norms[i] = static_cast<T>(std::sqrt(std::abs(sums_[i])));
}

template <class T>
double JacobianProducts<T>::squared_norm_of_product(const LaneJacobian<T>& jacobian, const T* v) {
  const std::span<const Chunk> chunks = structure_.chunks();
  workspaces_.resize(structure_.threads().count());
  sums_.assign(chunks.size(), 0);
  structure_.threads().run(chunks.size(), [&](size_t index, size_t worker) {
    const Chunk& chunk = chunks[index];
    RowMultiplier<T>& multiplier = workspaces_[worker].multiplier;
    const FactorBlocks<T>* blocks = jacobian.blocks(chunk.set);
    const T* product = blocks != nullptr ? multiplier.multiply(structure_, chunk, *blocks, v)
                                         : multiplier.multiply(structure_, chunk, read(jacobian, chunk, worker), v);
    const size_t rows = structure_.layout(chunk.set).factors().signature().residual_size;
    double sum = 0;
    for (size_t i = 0; i < chunk.slots.count * rows * kLanes<T>; ++i) sum += double{product[i]} * product[i];
    sums_[index] = sum;
  });
  double total = std::accumulate(sums_.begin(), sums_.end(), 0.0);
  for (const DenseFactor<T>& factor : jacobian.dense_factors()) {
    const T* product = dense_.multiply(factor, v);
    factor.for_each_column([&](size_t column, size_t index) { total += double{product[column]} * v[index]; });
  }
  return total;
}

template void add_column_squares(const LaneLayout<float>&, size_t, size_t, const float*, double*);
template void add_column_squares(const LaneLayout<double>&, size_t, size_t, const double*, double*);
template class RowMultiplier<float>;
template class RowMultiplier<double>;
template class DenseMultiplier<float>;
template class DenseMultiplier<double>;
template class JacobianProducts<float>;
template class JacobianProducts<double>;

}  // namespace lsq
