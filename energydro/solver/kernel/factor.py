"""The inverse of a basis in product form."""

from energydro.solver.kernel.arrays import AT_LOWER, BASIC, MOST_UPDATES, Factor, Small
from energydro.solver.kernel.records import PLACES, Floats, compiled, lowest_bit, row_of, signed
from energydro.solver.tolerances import LEAST_PIVOT, LEAST_TORN_PIVOT, ZERO

PLACED, WAITING, SPIKE = 0, 1, 2  # a basic column, during a factorisation
NONE = 2**62
WORD = 48  # rows to a set of bits: a multiple of any vector's length


@compiled
def solve_forward(f: Factor, v: Floats, first: int) -> None:
    """Replace ``v`` by ``inverse(B) @ v``, skipping the factors before ``first``."""
    for k in range(first, f.size[0]):
        level = v[f.pivot[k]]
        if level != 0:
            level *= f.reciprocal[k]
            v[f.pivot[k]] = level
            for e in range(f.start[k], f.start[k + 1]):
                v[f.row[e]] -= f.value[e] * level


@compiled
def solve_backward(f: Factor, v: Floats) -> None:
    """Replace ``v`` by ``v @ inverse(B)``."""
    for k in range(f.size[0] - 1, -1, -1):
        level = v[f.pivot[k]]
        for e in range(f.start[k], f.start[k + 1]):
            level -= f.value[e] * v[f.row[e]]
        v[f.pivot[k]] = level * f.reciprocal[k]


@compiled
def load_column(lp: Small, n: int, m: int, j: int, v: Floats) -> None:
    """Write column ``j``, of a variable or of a slack, into ``v``."""
    for i in range(m):
        v[i] = 0.0
    if j >= n:
        v[j - n] = 1.0
    else:
        for e in range(lp.start[j], lp.start[j + 1]):
            v[lp.row[e]] = lp.value[e]


@compiled
def nonzeros(f: Factor, m: int, v: Floats) -> int:
    """List the rows in which ``v`` is not zero, and return how many. Bits test several rows at a time."""
    count = 0
    for first in range(0, m, WORD):
        bits, part = 0, row_of(v, first, 1)
        for i in range(m - first if m - first < WORD else WORD):
            bits |= signed(abs(part[i]) > ZERO) << i
        while bits:
            f.nonzero[count] = first + lowest_bit(bits)
            count, bits = count + 1, bits & (bits - 1)
    return count


@compiled
def append(f: Factor, count: int, v: Floats, pivot: int) -> None:
    """Add the factor that brings the transformed column ``v``, with its `nonzeros`, into the basis at row ``pivot``."""
    k = f.size[0]
    end = signed(f.start[k])
    for place in range(count):
        i = f.nonzero[place]
        f.row[end], f.value[end] = i, v[i]
        end += i != pivot
    f.pivot[k], f.reciprocal[k], f.start[k + 1], f.size[0] = pivot, 1 / v[pivot], end, k + 1


@compiled
def _append_untransformed(f: Factor, lp: Small, j: int, pivot: int, entry: float) -> None:
    k = f.size[0]
    end = signed(f.start[k])
    for e in range(lp.start[j], lp.start[j + 1]):
        f.row[end], f.value[end] = lp.row[e], lp.value[e]
        end += lp.row[e] != pivot
    f.pivot[k], f.reciprocal[k], f.start[k + 1], f.size[0] = pivot, 1 / entry, end, k + 1


@compiled
def _take_out(f: Factor, lp: Small, j: int, state: int, top: int) -> int:
    """Stop counting a column in its rows, and stack the open ones that this leaves with one. Return the new top."""
    f.waiting[j] = state
    for e in range(lp.start[j], lp.start[j + 1]):
        i = f.stack[top] = lp.row[e]
        f.length[i] -= 1
        top += (f.length[i] == 1) & (f.head[i] < 0)
    return top


@compiled
def _tear(f: Factor, lp: Small, m: int) -> int:
    """Make a spike of the longest column in the open row that has fewest. Return the top of the stack, or -1."""
    fewest, spike, longest = NONE, -1, 0
    for i in range(m):
        fewest = min(fewest, f.length[i] * (PLACES + 1) + i if (f.length[i] > 1) & (f.head[i] < 0) else NONE)
    if fewest == NONE:
        return -1
    row = fewest & PLACES
    for e in range(lp.row_start[row], lp.row_start[row + 1]):
        j = signed(lp.row_column[e])
        if f.waiting[j] == WAITING and signed(lp.start[j + 1] - lp.start[j]) > longest:
            spike, longest = j, signed(lp.start[j + 1] - lp.start[j])
    return _take_out(f, lp, spike, SPIKE, 0)


@compiled
def _peel_rows(f: Factor, lp: Small, n: int, m: int, tearing: bool) -> None:
    """Pivot on open rows that meet one waiting column. These factors have no fill.

    With ``tearing``, columns are put off as spikes whenever there is no such row.
    """
    top = 0
    for i in range(m):
        f.length[i] = 0
    for j in range(n):
        if f.waiting[j]:
            for e in range(lp.start[j], lp.start[j + 1]):
                f.length[lp.row[e]] += 1
    for i in range(m):
        f.stack[top] = i
        top += (f.head[i] < 0) & (f.length[i] == 1)
    while top > 0 or (tearing and top == 0):
        if top == 0:
            top = _tear(f, lp, m)
            continue
        top -= 1
        i = signed(f.stack[top])
        for e in range(lp.row_start[i], lp.row_start[i + 1]):
            j = signed(lp.row_column[e])
            if f.waiting[j] == WAITING:
                usable = abs(lp.row_value[e]) > (LEAST_TORN_PIVOT if tearing else LEAST_PIVOT)
                if usable:
                    f.head[i] = j
                    _append_untransformed(f, lp, j, i, lp.row_value[e])
                if usable or tearing:
                    top = _take_out(f, lp, j, PLACED if usable else SPIKE, top)
                break


@compiled
def _peel_columns(f: Factor, lp: Small, n: int) -> int:
    """Set aside waiting columns that meet one open row. Their factors come last and have no fill."""
    top = late = 0
    for j in range(n):
        if f.waiting[j]:
            f.length[j] = 0
            for e in range(lp.start[j], lp.start[j + 1]):
                f.length[j] += f.head[lp.row[e]] < 0
            if f.length[j] == 1:
                f.stack[top] = j
                top += 1
    while top > 0:
        top -= 1
        j = signed(f.stack[top])
        for e in range(lp.start[j], lp.start[j + 1]):
            i = lp.row[e]
            if f.head[i] < 0 and abs(lp.value[e]) > LEAST_PIVOT:
                f.waiting[j], f.head[i], f.late_column[late], f.late_entry[late] = PLACED, j, j, e
                late += 1
                for other in range(lp.row_start[i], lp.row_start[i + 1]):
                    k = lp.row_column[other]
                    f.length[k] -= 1
                    if f.waiting[k] and f.length[k] == 1:
                        f.stack[top] = k
                        top += 1
                break
    return late


@compiled
def factorise(f: Factor, lp: Small, n: int, m: int, v: Floats) -> bool:
    """Factorise the basis that ``lp.status`` proposes, mending it with slacks where it is none.

    Return False if the factors outgrow their arrays.
    """
    f.size[0] = f.start[0] = 0
    for i in range(m):
        f.head[i] = n + i if lp.status[n + i] == BASIC else -1
    for j in range(n):
        f.waiting[j] = WAITING if lp.status[j] == BASIC else PLACED
    _peel_rows(f, lp, n, m, False)
    late, first = _peel_columns(f, lp, n), f.size[0]
    _peel_rows(f, lp, n, m, True)
    for j in range(n):
        if not f.waiting[j]:
            continue
        if f.start[f.size[0]] + lp.start[n] + (MOST_UPDATES + 1) * m > f.room:
            return False
        load_column(lp, n, m, j, v)
        solve_forward(f, v, first)
        pivot, largest, count = -1, LEAST_PIVOT, nonzeros(f, m, v)
        for k in range(count):
            i = signed(f.nonzero[k])
            if f.head[i] < 0 and abs(v[i]) > largest:
                pivot, largest = i, abs(v[i])
        if pivot < 0:
            lp.status[j] = AT_LOWER
        else:
            f.head[pivot] = j
            append(f, count, v, pivot)
    for k in range(late - 1, -1, -1):
        e = f.late_entry[k]
        _append_untransformed(f, lp, signed(f.late_column[k]), signed(lp.row[e]), lp.value[e])
    for i in range(m):
        if f.head[i] < 0:
            f.head[i], lp.status[n + i] = n + i, BASIC
    return True
