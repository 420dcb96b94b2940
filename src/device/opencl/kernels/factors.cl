// The kernels of one factor set, with a thread per factor. residuals(), jacobians() and the loss come from the graph.
//
// The stored Jacobian has ROWS rows [derivatives by the varied arguments | r] of LENGTH numbers. A factor never adds to
// a variable's sums: it writes its *share* to a slot of its own, among those of that variable, and add_runs sums them.

enum { kUnvaried, kKept, kEliminated };

typedef struct {
  int set, role, held;
  int size, input;                    // of its values, and their place among the model's inputs
  int tangent, model_column, column;  // of its derivatives, and their place in the model's row and in the stored one
  int has_blocks;
} Argument;

__constant Argument kArguments[ARITY] = {ARGUMENTS};

// Entry e of this thread's record, in an array whose records of `width` entries are interleaved TILE at a time. So
// neighbouring threads touch neighbouring addresses.
#define AT(array, width, e) \
  (array + (get_global_id(0) / TILE * TILE * (width) + get_global_id(0) % TILE))[(e) * TILE]
#define J(row, column) AT(jacobian, ROWS * LENGTH, (row) * LENGTH + (column))
#define VARIABLE(k) AT(indices, ARITY, k)

// `firsts` has, for each argument, where its set starts among the values and among the steps.
#define VALUE(values, k, c) ((values) + (firsts[2 * (k)] + VARIABLE(k) * kArguments[k].size))[c]
#define COMPONENT(step, k, c) ((step) + (firsts[2 * (k) + 1] + VARIABLE(k) * kArguments[k].tangent))[c]

#define STRUCTURE uint count, __global const uint *firsts, __global const uint *indices
#define MODEL \
  __global const real *data, __global const real *weights, __global const real *shared, __global const uint *images

INLINE void load(STRUCTURE, __global const real* data, __global const real* values, __global const real* held,
                       real* in) {
  EACH(k, ARITY) {
    EACH(c, kArguments[k].size) in[kArguments[k].input + c] = VALUE(kArguments[k].held ? held : values, k, c);
  }
  EACH(c, DATA) in[INPUTS - DATA + c] = AT(data, DATA, c);
}

// Multiplies the rows by the root of the weight, which is a number or an upper triangle. Returns the squared residual.
INLINE real weigh(__global const real* weights, int length, real* rows) {
  real square = 0;
  EACH(i, WEIGHTS > 0 ? ROWS : 0) {
    const int diagonal = WEIGHTS == 1 ? 0 : i * ROWS - i * (i - 1) / 2;
    EACH(c, length) rows[i * length + c] *= AT(weights, WEIGHTS, diagonal);
    EACH(j, WEIGHTS == 1 ? 0 : ROWS - 1 - i) {
      EACH(c, length) rows[i * length + c] += AT(weights, WEIGHTS, diagonal + 1 + j) * rows[(i + 1 + j) * length + c];
    }
  }
  EACH(i, ROWS) square += rows[(i + 1) * length - 1] * rows[(i + 1) * length - 1];
  return square;
}

// Sums the cost, the degenerate factors, and the squared residuals in units of the loss's scale.
__kernel void cost(STRUCTURE, MODEL, __global const real* values, __global const real* held, real scale,
                   uint surrogate, __global real4* partials, uint first_partial) {
  __local real4 sums[GROUP];
  real4 own = 0;
  if (get_global_id(0) < count) {
    real in[INPUTS], out[ROWS + 1];
    out[ROWS] = 0;
    load(count, firsts, indices, data, values, held, in);
    residuals(in, shared, images, out);
    own.x = weigh(weights, 1, out) / 2;
    own.y = out[ROWS];
#ifdef LOSS_SHARED
    const real s = own.z = 2 * own.x / (scale * scale);
    real rho[2];
    loss(&s, shared + LOSS_SHARED, images, rho);
    if (surrogate) rho[0] = s / (1 + s);
    own.x = isfinite(s) ? scale * scale * rho[0] / 2 : s;  // a bounded loss must not hide a NaN
#endif
  }
  write_partial(own, sums, partials + first_partial);
}

__kernel void linearize(STRUCTURE, MODEL, __global const real* values, __global const uchar* states, real scale,
                        uint surrogate, __global scalar* jacobian) {
  if (get_global_id(0) >= count) return;
  real in[INPUTS], out[ROWS * MODEL_LENGTH];
  load(count, firsts, indices, data, values, values, in);
  jacobians(in, shared, images, out);

  // The derivatives by a variable that is named twice go to its first place.
  EACH(second, ARITY) EACH(first, second) {
    const Argument a = kArguments[first], b = kArguments[second];
    if (a.set != b.set || a.role == kUnvaried || b.role == kUnvaried || VARIABLE(first) != VARIABLE(second)) continue;
    EACH(i, ROWS) EACH(c, a.tangent) {
      out[i * MODEL_LENGTH + a.model_column + c] += out[i * MODEL_LENGTH + b.model_column + c];
      out[i * MODEL_LENGTH + b.model_column + c] = 0;
    }
  }

  const real square = weigh(weights, MODEL_LENGTH, out);
  real root = 1;
#ifdef LOSS_SHARED
  const real s = square / (scale * scale);
  real rho[2];
  loss_slope(&s, shared + LOSS_SHARED, images, rho);
  if (surrogate) rho[0] = 1 / ((1 + s) * (1 + s));
  root = sqrt(rho[0] < 0 ? 0 : rho[0]);
#endif
  EACH(k, ARITY) EACH(c, kArguments[k].role != kUnvaried ? kArguments[k].tangent : 0) {
    const bool is_free = COMPONENT(states, k, c) == 1;
    EACH(i, ROWS) {
      const real derivative = root * out[i * MODEL_LENGTH + kArguments[k].model_column + c];
      J(i, kArguments[k].column + c) = is_free ? (scalar)derivative : 0;
    }
  }
  EACH(i, ROWS) J(i, LENGTH - 1) = (scalar)(root * out[(i + 1) * MODEL_LENGTH - 1]);
}

// u += J w, over the arguments of one role.
INLINE void multiply(STRUCTURE, __global const scalar* jacobian, int role, __global const scalar* w, scalar* u) {
  EACH(k, ARITY) EACH(c, kArguments[k].role == role ? kArguments[k].tangent : 0) {
    const scalar component = COMPONENT(w, k, c);
    EACH(i, ROWS) u[i] += J(i, kArguments[k].column + c) * component;
  }
}

// One column of J, times u.
INLINE scalar column_times(__global const scalar* jacobian, int column, const scalar* u) {
  scalar sum = 0;
  EACH(i, ROWS) sum += J(i, column) * u[i];
  return sum;
}

// Writes the share of argument k in J'u.
INLINE void share(__global const uint* slots, __global const scalar* restrict jacobian, int k, const scalar* u,
                        __global scalar* restrict shares) {
  shares += AT(slots, ARITY, k);
  EACH(c, kArguments[k].tangent) shares[c] = column_times(jacobian, kArguments[k].column + c, u);
}

// With J = [F | E] and w = [x; y], the shares of E'(r + F x), or those of F'(r + F x + E y). Within CG there is no r.
INLINE void push(STRUCTURE, __global const uint* slots, __global const scalar* jacobian, int role,
                       __global const scalar* w, __global scalar* shares, __global const Progress* progress) {
  if (get_global_id(0) >= count || has_ended(progress)) return;
  scalar u[ROWS];
  EACH(i, ROWS) u[i] = progress != 0 ? 0 : J(i, LENGTH - 1);
  multiply(count, firsts, indices, jacobian, kKept, w, u);
  if (role == kKept) multiply(count, firsts, indices, jacobian, kEliminated, w, u);
  EACH(k, ARITY) {
    if (kArguments[k].role == role) share(slots, jacobian, k, u, shares);
  }
}

__kernel void push_to_eliminated(STRUCTURE, __global const uint* slots, __global const scalar* jacobian,
                                 __global const scalar* w, __global scalar* shares, __global const Progress* progress) {
  push(count, firsts, indices, slots, jacobian, kEliminated, w, shares, progress);
}

__kernel void push_to_kept(STRUCTURE, __global const uint* slots, __global const scalar* jacobian,
                           __global const scalar* w, __global scalar* shares, __global const Progress* progress) {
  push(count, firsts, indices, slots, jacobian, kKept, w, shares, progress);
}

// The shares of the squared norms of J's columns.
__kernel void square_columns(uint count, __global const uint* slots, __global const scalar* jacobian,
                             __global scalar* shares) {
  if (get_global_id(0) >= count) return;
  EACH(k, ARITY) EACH(c, kArguments[k].role != kUnvaried ? kArguments[k].tangent : 0) {
    scalar u[ROWS];
    EACH(i, ROWS) u[i] = J(i, kArguments[k].column + c);
    shares[AT(slots, ARITY, k) + c] = column_times(jacobian, kArguments[k].column + c, u);
  }
}

// The shares of one column of the diagonal blocks: of V = E'E, or of F'(I - E inverse(V) E') F. A column at a time,
// they fit the slots of a product.
__kernel void block_column(STRUCTURE, __global const uint* slots, __global const scalar* jacobian, uint role,
                           uint column, __global const scalar* factors, uint factor_count, __global scalar* shares) {
  if (get_global_id(0) >= count) return;
  EACH(k, ARITY) {
    const Argument a = kArguments[k];
    if (!a.has_blocks || a.role != (int)role || (int)column >= a.tangent) continue;
    scalar u[ROWS];
    EACH(i, ROWS) u[i] = J(i, a.column + (int)column);
#ifdef ELIMINATED
    if (a.role == kKept) {
      const int first = kArguments[ELIMINATED].column;
      scalar y[ELIMINATED_SIZE];
      EACH(c, ELIMINATED_SIZE) y[c] = column_times(jacobian, first + c, u);
      solve_block(factors + VARIABLE(ELIMINATED), factor_count, ELIMINATED_SIZE, y);
      EACH(c, ELIMINATED_SIZE) EACH(i, ROWS) u[i] -= J(i, first + c) * y[c];
    }
#endif
    share(slots, jacobian, k, u, shares);
  }
}

// Sums the slope and the curvature of a ModelCostChange.
__kernel void cost_change(STRUCTURE, __global const scalar* jacobian, __global const scalar* step,
                          __global real4* partials, uint first_partial) {
  __local real4 sums[GROUP];
  real4 own = 0;
  if (get_global_id(0) < count) {
    scalar u[ROWS];
    EACH(i, ROWS) u[i] = 0;
    multiply(count, firsts, indices, jacobian, kKept, step, u);
    multiply(count, firsts, indices, jacobian, kEliminated, step, u);
    EACH(i, ROWS) own += (real4)((real)u[i] * J(i, LENGTH - 1), (real)u[i] * u[i], 0, 0);
  }
  write_partial(own, sums, partials + first_partial);
}
