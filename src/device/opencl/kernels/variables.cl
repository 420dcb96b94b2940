// The kernels of one variable set, whose variables have SIZE values and steps of TANGENT. retract() comes from the graph.

__kernel void retract_all(uint count, __global const real* values, uint first_value, __global const scalar* step,
                          uint first, __global real* retracted) {
  const uint v = get_global_id(0);
  if (v >= count) return;
  real in[SIZE + TANGENT], out[SIZE];
  EACH(c, SIZE) in[c] = values[first_value + v * SIZE + c];
  EACH(c, TANGENT) in[SIZE + c] = step[first + v * TANGENT + c];
  retract(in, 0, 0, out);
  EACH(c, SIZE) retracted[first_value + v * SIZE + c] = out[c];
}

// The others have a thread per diagonal block of the system, of size BLOCK. That is TANGENT, or else 1.

// Factors the damped blocks. Entry e of each is at [e * count] in `blocks`; without those, they are the `squares`.
// Where rounding has eaten a pivot, the undiminished diagonal takes its place, which only damps that component more.
__kernel void factor(uint count, __global const scalar* blocks, __global const scalar* squares, uint first, real lambda,
                     uint identity, __global const scalar* least, __global scalar* factors) {
  const uint v = get_global_id(0);
  if (v >= count) return;
  scalar l[TRIANGLE(BLOCK, 0)];
  EACH(i, BLOCK) {
    const scalar square = squares[first + v * BLOCK + i];
    const scalar damping = damping_of(square, lambda, identity, least, first + v * BLOCK + i);
    EACH(j, i + 1) {
      scalar entry = blocks != 0 ? blocks[(size_t)(j * BLOCK + i) * count + v] : square;
      EACH(k, j) entry -= l[TRIANGLE(i, k)] * l[TRIANGLE(j, k)];
      const scalar pivot = entry + damping <= 4 * SCALAR_EPSILON * square ? square + damping : entry + damping;
      l[TRIANGLE(i, j)] = j < i ? entry * l[TRIANGLE(j, j)] : 1 / sqrt(pivot);
      factors[(size_t)TRIANGLE(i, j) * count + v] = l[TRIANGLE(i, j)];
    }
  }
}

// For an eliminated set: w = -inverse(V) q.
__kernel void substitute(uint count, __global const scalar* factors, uint first, __global const scalar* q,
                         __global scalar* w, __global const Progress* progress) {
  const uint v = get_global_id(0);
  if (v >= count || has_ended(progress)) return;
  scalar y[BLOCK];
  EACH(c, BLOCK) y[c] = -q[first + v * BLOCK + c];
  solve_block(factors + v, count, BLOCK, y);
  EACH(c, BLOCK) w[first + v * BLOCK + c] = y[c];
}

// For a kept set: a step of CG along p, whose image is q. Then q = inverse(M) r, and r'q is summed.
__kernel void advance(uint count, __global const scalar* factors, uint first, __global const scalar* p,
                      __global scalar* q, __global scalar* x, __global scalar* r, __global const Progress* progress,
                      __global real4* partials, uint first_partial) {
  __local real4 sums[GROUP];
  const uint v = get_global_id(0), at = first + v * BLOCK;
  real4 own = 0;
  if (v < count && !has_ended(progress)) {
    const scalar length = (scalar)progress->length;
    scalar rest[BLOCK], z[BLOCK];
    EACH(c, BLOCK) {
      x[at + c] += length * p[at + c];
      r[at + c] = z[c] = rest[c] = r[at + c] - length * q[at + c];
    }
    solve_block(factors + v, count, BLOCK, z);
    EACH(c, BLOCK) {
      q[at + c] = z[c];
      own.x += (real)rest[c] * z[c];
    }
  }
  write_partial(own, sums, partials + first_partial);
}
