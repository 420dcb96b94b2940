// Householder QR of a *front*: a dense, row-major matrix whose rows are sorted by their leftmost column, so that the
// zeros at the lower left form a *staircase* and are never touched.
//
// It goes a *panel* of kLanes<T> columns at a time. A row of a panel is one cache line, so a single pass gives a
// column's norm and its products with all the others, without a sum across lanes. The panel's reflectors then meet the
// trailing columns together, in the compact WY form Q = I − V T Vᵀ (Schreiber and Van Loan). With panels of two:
//
//              panel  trailing
//     [ r r  |  r r  |  r r ]
//     [   r  |  r r  |  r r ]
//     [      |  x x  |  x x ]  ← first_row, the first that is not finished
//     [      |  x x  |  x x ]
//     [      |    x  |  x x ]
//     [      |       |  x x ]  ← end_row, the stair of the panel's last column
//     [      |       |    x ]
#pragma once

#include "base/cpu.hpp"
#include "base/lanes.hpp"

namespace lsq {

template <class T>
struct Front {
  T* rows;                 // starts a cache line
  size_t pitch;            // whole lines, zero beyond the last column
  size_t columns;          // to be made triangular; any further ones are only reflected
  const uint32_t* stairs;  // per column, the number of rows whose leftmost column is at or before it

  // A pivot with no more than this squared norm left depends on those before it, and takes no row (Heath).
  size_t pivots;
  T negligible;
};

// Reflector j is I − τⱼ v vᵀ, where v is lane j of the panel's lines of V. τ is zero for a column that took no row.
template <class T>
struct Reflectors {
  uint32_t first_row, end_row;
  T* taus;  // a line, followed by a line of V per row
};

// Factors the panel at `column`, and reflects the columns up to `end`, which is whole lines. The rows that it finishes
// are valid from their leftmost column on.
template <class T>
using PanelQr = void (*)(const Front<T>& front, size_t column, size_t end, const Reflectors<T>& out);

template <class T>
PanelQr<T> panel_qr(Isa isa);

}  // namespace lsq
