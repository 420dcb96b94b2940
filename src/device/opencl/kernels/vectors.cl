// The kernels that are the same for every problem. Unless it says otherwise, each has a thread per number.

enum { kConstant, kFree, kPinned };

__kernel void clear(uint count, __global scalar* x) {
  if (get_global_id(0) < count) x[get_global_id(0)] = 0;
}

// Sums runs of records of `width` numbers, with a thread for each number of each sum.
__kernel void add_runs(uint count, uint width, __global const uint* starts, __global const scalar* in, uint first_in,
                       __global scalar* out, uint first_out, uint run_stride, uint number_stride,
                       __global const Progress* progress) {
  if (get_global_id(0) >= count || has_ended(progress)) return;
  const uint run = (uint)get_global_id(0) / width, c = (uint)get_global_id(0) % width;
  scalar sum = 0;
  for (uint i = starts[run], end = starts[run + 1]; i < end; ++i) sum += in[first_in + i * width + c];
  out[first_out + run * run_stride + c * number_stride] = sum;
}

// The next three run as one group, and start with the sum of the partial sums that other kernels have left.
INLINE real4 total_of(uint count, __global const real4* partials, __local real4* sums) {
  real4 own = 0;
  for (uint i = get_local_id(0); i < count; i += get_local_size(0)) own += partials[i];
  return group_sum(own, sums);
}

__kernel void total(uint count, __global const real4* partials, __global Progress* progress) {
  __local real4 sums[GROUP];
  const real4 sum = total_of(count, partials, sums);
  if (get_local_id(0) == 0) progress->total = sum;
}

// From p'A p, the length of the step along p. The rule for slow progress is that of CgLimits.
__kernel void measure(uint count, __global const real4* partials, real tolerance, __global Progress* progress) {
  __local real4 sums[GROUP];
  const real curvature = total_of(count, partials, sums).x;
  if (get_local_id(0) != 0 || has_ended(progress)) return;
  const real length = progress->length = progress->alignment / curvature;
  if (!(length > 0) || isinf(length)) {
    progress->end = 2;
    return;
  }
  const real gain = length * progress->alignment;
  progress->decrease += gain;
  progress->iterations += 1;
  progress->slow = progress->iterations * gain < tolerance * progress->decrease ? 1 : 0;
}

// From the new residual's alignment, whether to go on, and with how much of the old direction.
__kernel void turn(uint count, __global const real4* partials, real residual, __global Progress* progress) {
  __local real4 sums[GROUP];
  const real alignment = total_of(count, partials, sums).x;
  if (get_local_id(0) != 0 || has_ended(progress)) return;
  if (progress->iterations == 0) progress->first_alignment = progress->alignment = alignment;
  progress->ratio = alignment / progress->alignment;
  progress->alignment = alignment;
  if (progress->slow != 0 || alignment <= residual * residual * progress->first_alignment) progress->end = 1;
  if (!isfinite(alignment)) progress->end = 2;
}

// With the gradient in q and zeros in p, a first step of length 1 makes the residual its negative.
__kernel void begin(uint count, __global scalar* x, __global scalar* r, __global Progress* progress) {
  const size_t i = get_global_id(0);
  if (i < count) x[i] = r[i] = 0;
  if (i > 0) return;
  progress->end = progress->iterations = progress->decrease = progress->slow = 0;
  progress->length = 1;
}

__kernel void direct(uint count, __global const scalar* z, __global scalar* p, __global const Progress* progress) {
  const size_t i = get_global_id(0);
  if (i < count && !has_ended(progress)) p[i] = z[i] + (scalar)progress->ratio * p[i];
}

// Adds the damping to q = S p, and sums p'q.
__kernel void damp(uint count, __global const scalar* p, __global scalar* q, __global const scalar* squares,
                   real lambda, uint identity, __global const scalar* least, __global real4* partials) {
  __local real4 sums[GROUP];
  const size_t i = get_global_id(0);
  real4 own = 0;
  if (i < count) {
    q[i] += damping_of(squares[i], lambda, identity, least, i) * p[i];
    own.x = (real)p[i] * q[i];
  }
  write_partial(own, sums, partials);
}

// TangentSpace::dot(). The scale may be null.
__kernel void scaled_dot(uint count, __global const scalar* x, __global const scalar* y, __global const scalar* scale,
                         __global real4* partials) {
  __local real4 sums[GROUP];
  const size_t i = get_global_id(0);
  real4 own = 0;
  if (i < count) {
    const real weight = scale != 0 ? scale[i] : 1;
    own.x = (weight * x[i]) * (weight * y[i]);
  }
  write_partial(own, sums, partials);
}

enum { kCombine, kMaximum, kDivide, kRoot };

// DeviceProblem::apply().
__kernel void componentwise(uint count, uint operation, real a, __global const scalar* x, real b,
                            __global const scalar* y, __global scalar* out) {
  const size_t i = get_global_id(0);
  if (i >= count) return;
  const scalar left = (scalar)a * x[i], right = (scalar)b * y[i];
  if (operation == kCombine) out[i] = left + right;
  if (operation == kMaximum) out[i] = left < right ? right : left;
  if (operation == kDivide) out[i] = right == 0 ? 0 : left / right;
  if (operation == kRoot) out[i] = sqrt(left);
}

// Counts the numbers that are not finite.
__kernel void count_bad(uint count, __global const scalar* x, __global real4* partials) {
  __local real4 sums[GROUP];
  const size_t i = get_global_id(0);
  real4 own = 0;
  if (i < count && !isfinite(x[i])) own.x = 1;
  write_partial(own, sums, partials);
}

// Evaluator::magnitudes().
__kernel void magnitudes(uint count, __global const uint* value_of, __global const real* values,
                         __global scalar* out) {
  const size_t i = get_global_id(0);
  if (i < count) out[i] = value_of[i] == UINT_MAX ? 1 : (scalar)fabs(values[value_of[i]]);
}

// Counts the values that moved, as Evaluator::is_close() means it. The bounds may be null.
__kernel void compare(uint count, __global const real* initial, __global const real* current,
                      __global const real* trial, __global const real* lower, __global const real* upper,
                      real tolerance, real epsilon, __global real4* partials) {
  __local real4 sums[GROUP];
  const size_t i = get_global_id(0);
  real4 own = 0;
  if (i < count) {
    const real value = current[i];
    real distance = fabs(value - initial[i]);
    if (lower != 0) distance = fmax(fmin(distance, fmin(value - lower[i], upper[i] - value)), (real)0);
    own.x = fabs(trial[i] - value) <= tolerance * distance + epsilon * fabs(value) ? 0 : 1;
  }
  write_partial(own, sums, partials);
}

// A NaN stays one.
__kernel void project(uint count, __global const real* lower, __global const real* upper, __global real* values) {
  const size_t i = get_global_id(0);
  if (i < count) values[i] = values[i] < lower[i] ? lower[i] : values[i] > upper[i] ? upper[i] : values[i];
}

__kernel void release(uint count, __global uchar* states) {
  const size_t i = get_global_id(0);
  if (i < count && states[i] == kPinned) states[i] = kFree;
}

// Pins and counts the components that lie on a bound, and that sign * direction pushes outwards.
__kernel void pin(uint count, __global const uint* value_of, __global const real* values, __global const real* lower,
                  __global const real* upper, __global const scalar* direction, real sign, __global uchar* states,
                  __global real4* partials) {
  __local real4 sums[GROUP];
  const size_t i = get_global_id(0);
  real4 own = 0;
  if (i < count && states[i] == kFree && value_of[i] != UINT_MAX) {
    const uint v = value_of[i];
    const bool low = values[v] <= lower[v], high = values[v] >= upper[v];
    const real push = sign * direction[i];
    if ((low && (high || push < 0)) || (high && push > 0)) {
      states[i] = kPinned;
      own.x = 1;
    }
  }
  write_partial(own, sums, partials);
}
