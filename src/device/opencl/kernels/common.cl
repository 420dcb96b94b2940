// What all programs start with. `real` is the type of values, residuals and sums, and `scalar` that of Jacobians and
// steps. No two threads ever add to one number, so there are no atomics, and each run gives the same bits.

#define INLINE static inline __attribute__((always_inline))
#define EACH(i, count) UNROLL for (int i = 0; i < (count); ++i)

// The only numbers that the host reads during a solve are the first six of these.
typedef struct {
  real4 total;
  real end;  // of CG: 0 while it runs, 1 converged, 2 indefinite
  real iterations;
  real alignment, first_alignment;  // r' inverse(M) r
  real length, ratio;               // along the direction, and of the old direction in the new one
  real decrease, slow;
} Progress;

// The host queues several iterations of CG at once, and those after the end do nothing. Outside CG this is null.
INLINE bool has_ended(__global const Progress* progress) { return progress != 0 && progress->end != 0; }

// Gives the sum over the group to its thread 0. All threads must call it.
INLINE real4 group_sum(real4 own, __local real4* sums) {
  const uint thread = get_local_id(0);
  sums[thread] = own;
  for (uint span = get_local_size(0) / 2; span > 0; span /= 2) {
    barrier(CLK_LOCAL_MEM_FENCE);
    if (thread < span) sums[thread] += sums[thread + span];
  }
  return sums[thread];
}

INLINE void write_partial(real4 own, __local real4* sums, __global real4* partials) {
  const real4 sum = group_sum(own, sums);
  if (get_local_id(0) == 0) partials[get_group_id(0)] = sum;
}

// LaneDamping::for_column(), for component i. The least D may be null.
INLINE scalar damping_of(scalar square, real lambda, uint identity, __global const scalar* least, size_t i) {
  if (square == 0) return 1;
  if (identity) return (scalar)lambda;
  return (scalar)lambda * (least != 0 ? fmax(square, least[i] * least[i]) : square);
}

#define TRIANGLE(row, column) ((row) * ((row) + 1) / 2 + (column))

// x = inverse(L L') x, for one of `count` blocks. Entry e of each L is at [e * count], and its diagonal is inverted.
INLINE void solve_block(__global const scalar* l, size_t count, int size, scalar* x) {
  EACH(i, size) {
    EACH(j, i) x[i] -= l[TRIANGLE(i, j) * count] * x[j];
    x[i] *= l[TRIANGLE(i, i) * count];
  }
  EACH(back, size) {
    const int i = size - 1 - back;
    x[i] *= l[TRIANGLE(i, i) * count];
    EACH(j, i) x[j] -= l[TRIANGLE(i, j) * count] * x[i];
  }
}
