"""The 35 functions of Moré, Garbow and Hillstrom, "Testing unconstrained optimization software", ACM TOMS 7 (1981)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from corpus_case import Array, Case
from numpy.typing import ArrayLike

Function = Callable[[Any, Any], list[Any]]

# In the paper's order, from its starts.
STANDARD: list[Case] = []
# The sums of squares at other stationary points, where a descent from the standard start may end.
LOCAL_MINIMA = {"freudenstein_roth": 48.9842, "biggs_exp6": 5.65565e-3, "trigonometric": 2.79506e-5}


def standard(start: ArrayLike, sum_of_squares: float, *columns: ArrayLike) -> Callable[[Function], Function]:
    """Enters a function with its start, its published minimum and the columns of its data."""

    def enter(function: Function) -> Function:
        case = Case("mgh", function.__name__, function, np.array(start, float), minimum=sum_of_squares / 2)
        if columns:
            case = replace(case, data=np.array(columns, float).T)
        STANDARD.append(replace(case, natural_cost=case.cost(case.start)))
        return function

    return enter


def one_to(last: int) -> Array:
    return np.arange(1.0, last + 1)


def numbers(text: str) -> Array:
    return np.array(text.split(), float)


BARD = numbers("0.14 0.18 0.22 0.25 0.29 0.32 0.35 0.39 0.37 0.58 0.73 0.96 1.34 2.10 4.39")
GAUSSIAN = numbers("9 44 175 540 1295 2420 3521 3989 3521 2420 1295 540 175 44 9") / 1e4
MEYER = numbers("34780 28610 23650 19630 16370 13720 11540 9744 8261 7030 6005 5147 4427 3820 3307 2872")
KOWALIK_U = numbers("4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625")
KOWALIK_Y = numbers("0.1957 0.1947 0.1735 0.1600 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246")
OSBORNE_1 = numbers("""
    0.844 0.908 0.932 0.936 0.925 0.908 0.881 0.850 0.818 0.784 0.751 0.718 0.685 0.658 0.628 0.603 0.580
    0.558 0.538 0.522 0.506 0.490 0.478 0.467 0.457 0.448 0.438 0.431 0.424 0.420 0.414 0.411 0.406""")
OSBORNE_2 = numbers("""
    1.366 1.191 1.112 1.013 0.991 0.885 0.831 0.847 0.786 0.725 0.746 0.679 0.608 0.655 0.616 0.606 0.602
    0.626 0.651 0.724 0.649 0.649 0.694 0.644 0.624 0.661 0.612 0.558 0.533 0.495 0.500 0.423 0.395 0.375
    0.372 0.391 0.396 0.405 0.428 0.429 0.523 0.562 0.607 0.653 0.672 0.708 0.633 0.668 0.645 0.632 0.591
    0.559 0.597 0.625 0.739 0.710 0.729 0.720 0.636 0.581 0.428 0.292 0.162 0.098 0.054""")

# The sizes of the functions for which the paper leaves them open.
N = 10
M = 20
GRID = one_to(N) / (N + 1)


@standard([-1.2, 1], 0)
def rosenbrock(x: Any, _: Any) -> list[Any]:
    return [10 * (x[1] - x[0] ** 2), 1 - x[0]]


@standard([0.5, -2], 0)
def freudenstein_roth(x: Any, _: Any) -> list[Any]:
    return [-13 + x[0] + ((5 - x[1]) * x[1] - 2) * x[1], -29 + x[0] + ((x[1] + 1) * x[1] - 14) * x[1]]


@standard([0, 1], 0)
def powell_badly_scaled(x: Any, _: Any) -> list[Any]:
    return [1e4 * x[0] * x[1] - 1, np.exp(-x[0]) + np.exp(-x[1]) - 1.0001]


@standard([1, 1], 0)
def brown_badly_scaled(x: Any, _: Any) -> list[Any]:
    return [x[0] - 1e6, x[1] - 2e-6, x[0] * x[1] - 2]


@standard([1, 1], 0)
def beale(x: Any, _: Any) -> list[Any]:
    return [y - x[0] * (1 - x[1] ** i) for i, y in enumerate([1.5, 2.25, 2.625], 1)]


@standard([0.3, 0.4], 124.362, one_to(10))
def jennrich_sampson(x: Any, row: Any) -> list[Any]:
    (i,) = row
    return [2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])]


@standard([-1, 0, 0], 0)
def helical_valley(x: Any, _: Any) -> list[Any]:
    turns = np.arctan(x[1] / x[0]) / (2 * np.pi) + np.where(x[0] < 0, 0.5, 0)
    return [10 * (x[2] - 10 * turns), 10 * (np.sqrt(x[0] ** 2 + x[1] ** 2) - 1), x[2]]


@standard([1, 1, 1], 8.21487e-3, one_to(15), np.minimum(one_to(15), 16 - one_to(15)), BARD)
def bard(x: Any, row: Any) -> list[Any]:
    u, w, y = row
    return [y - x[0] - u / ((16 - u) * x[1] + w * x[2])]


@standard([0.4, 1, 0], 1.12793e-8, (8 - one_to(15)) / 2, GAUSSIAN)
def gaussian(x: Any, row: Any) -> list[Any]:
    t, y = row
    return [x[0] * np.exp(-x[1] * (t - x[2]) ** 2 / 2) - y]


@standard([0.02, 4000, 250], 87.9458, 45 + 5 * one_to(16), MEYER)
def meyer(x: Any, row: Any) -> list[Any]:
    t, y = row
    return [x[0] * np.exp(x[1] / (t + x[2])) - y]


@standard([5, 2.5, 0.15], 0, one_to(99) / 100)
def gulf(x: Any, row: Any) -> list[Any]:
    (t,) = row
    offset = 25 + (-50 * np.log(t)) ** (2 / 3) - x[1]
    distance = np.where(offset < 0, -offset, offset)
    return [np.exp(-(distance ** x[2]) / x[0]) - t]


@standard([0, 10, 20], 0, one_to(10) / 10)
def box_3d(x: Any, row: Any) -> list[Any]:
    (t,) = row
    return [np.exp(-t * x[0]) - np.exp(-t * x[1]) - x[2] * (np.exp(-t) - np.exp(-10 * t))]


@standard([3, -1, 0, 1], 0)
def powell_singular(x: Any, _: Any) -> list[Any]:
    return [x[0] + 10 * x[1], 5**0.5 * (x[2] - x[3]), (x[1] - 2 * x[2]) ** 2, 10**0.5 * (x[0] - x[3]) ** 2]


@standard([-3, -1, -3, -1], 0)
def wood(x: Any, _: Any) -> list[Any]:
    valleys = [10 * (x[1] - x[0] ** 2), 1 - x[0], 90**0.5 * (x[3] - x[2] ** 2), 1 - x[2]]
    return [*valleys, 10**0.5 * (x[1] + x[3] - 2), (x[1] - x[3]) / 10**0.5]


@standard([0.25, 0.39, 0.415, 0.39], 3.07505e-4, KOWALIK_U, KOWALIK_Y)
def kowalik_osborne(x: Any, row: Any) -> list[Any]:
    u, y = row
    return [y - x[0] * (u**2 + u * x[1]) / (u**2 + u * x[2] + x[3])]


@standard([25, 5, -5, -1], 85822.2, one_to(20) / 5)
def brown_dennis(x: Any, row: Any) -> list[Any]:
    (t,) = row
    return [(x[0] + t * x[1] - np.exp(t)) ** 2 + (x[2] + x[3] * np.sin(t) - np.cos(t)) ** 2]


@standard([0.5, 1.5, -1, 0.01, 0.02], 5.46489e-5, 10 * np.arange(33), OSBORNE_1)
def osborne_1(x: Any, row: Any) -> list[Any]:
    t, y = row
    return [y - x[0] - x[1] * np.exp(-t * x[3]) - x[2] * np.exp(-t * x[4])]


@standard([1, 2, 1, 1, 1, 1], 0, one_to(13) / 10)
def biggs_exp6(x: Any, row: Any) -> list[Any]:
    (t,) = row
    y = np.exp(-t) - 5 * np.exp(-10 * t) + 3 * np.exp(-4 * t)
    return [x[2] * np.exp(-t * x[0]) - x[3] * np.exp(-t * x[1]) + x[5] * np.exp(-t * x[4]) - y]


@standard([1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5], 4.01377e-2, np.arange(65) / 10, OSBORNE_2)
def osborne_2(x: Any, row: Any) -> list[Any]:
    t, y = row
    peaks = sum(x[k] * np.exp(-((t - x[k + 7]) ** 2) * x[k + 4]) for k in (1, 2, 3))
    return [y - x[0] * np.exp(-t * x[4]) - peaks]


@standard(np.zeros(9), 1.39976e-6)
def watson(x: Any, _: Any) -> list[Any]:
    def defect(t: float) -> Any:
        value, slope = x[-1], 0
        for coefficient in x[-2::-1]:
            slope = slope * t + value
            value = value * t + coefficient
        return slope - value**2 - 1

    return [*map(defect, one_to(29) / 29), x[0], x[1] - x[0] ** 2 - 1]


@standard([-1.2, 1] * 5, 0)
def extended_rosenbrock(x: Any, row: Any) -> list[Any]:
    return [entry for i in range(0, len(x), 2) for entry in rosenbrock(x[i : i + 2], row)]


@standard([3, -1, 0, 1] * 3, 0)
def extended_powell(x: Any, row: Any) -> list[Any]:
    return [entry for i in range(0, len(x), 4) for entry in powell_singular(x[i : i + 4], row)]


@standard(one_to(N), 7.08765e-5)
def penalty_1(x: Any, _: Any) -> list[Any]:
    return [*(1e-5**0.5 * (x - 1)), sum(x**2) - 0.25]


@standard(np.full(N, 0.5), 2.93660e-4)
def penalty_2(x: Any, _: Any) -> list[Any]:
    grown = np.exp(x / 10)
    pairs = [1e-5**0.5 * (grown[i] + grown[i - 1] - np.exp((i + 1) / 10) - np.exp(i / 10)) for i in range(1, N)]
    singles = 1e-5**0.5 * (grown[1:] - np.exp(-0.1))
    return [x[0] - 0.2, *pairs, *singles, sum((N - j) * x[j] ** 2 for j in range(N)) - 1]


@standard(1 - one_to(N) / N, 0)
def variably_dimensioned(x: Any, _: Any) -> list[Any]:
    weighted = sum((j + 1) * (x[j] - 1) for j in range(N))
    return [*(x - 1), weighted, weighted**2]


@standard(np.full(N, 1 / N), 0)
def trigonometric(x: Any, _: Any) -> list[Any]:
    versines = 1 - np.cos(x)
    total = sum(versines)
    return [total + (i + 1) * versines[i] - np.sin(x[i]) for i in range(N)]


@standard(np.full(N, 0.5), 0)
def brown_almost_linear(x: Any, _: Any) -> list[Any]:
    return [*(x[:-1] + sum(x) - (N + 1)), np.prod(x, axis=0) - 1]


@standard(GRID * (GRID - 1), 0)
def discrete_boundary_value(x: Any, _: Any) -> list[Any]:
    padded = [0, *x, 0]
    return [2 * x[i] - padded[i] - padded[i + 2] + (x[i] + GRID[i] + 1) ** 3 / (2 * (N + 1) ** 2) for i in range(N)]


@standard(GRID * (GRID - 1), 0)
def discrete_integral(x: Any, _: Any) -> list[Any]:
    cubes = [(x[j] + GRID[j] + 1) ** 3 for j in range(N)]
    kernel = np.minimum.outer(GRID, GRID) * (1 - np.maximum.outer(GRID, GRID)) / (2 * (N + 1))
    return [x[i] + sum(kernel[i, j] * cubes[j] for j in range(N)) for i in range(N)]


@standard(np.full(N, -1), 0)
def broyden_tridiagonal(x: Any, _: Any) -> list[Any]:
    padded = [0, *x, 0]
    return [(3 - 2 * x[i]) * x[i] - padded[i] - 2 * padded[i + 2] + 1 for i in range(N)]


@standard(np.full(N, -1), 0)
def broyden_banded(x: Any, _: Any) -> list[Any]:
    terms = x * (1 + x)
    bands = [sum(terms[j] for j in range(max(0, i - 5), min(N, i + 2)) if j != i) for i in range(N)]
    return [x[i] * (2 + 5 * x[i] ** 2) + 1 - bands[i] for i in range(N)]


@standard(np.ones(N), M - N)
def linear_full_rank(x: Any, _: Any) -> list[Any]:
    common = -2 * sum(x) / M - 1
    return [*(x + common), *[common] * (M - N)]


@standard(np.ones(N), M * (M - 1) / (2 * (2 * M + 1)))
def linear_rank_1(x: Any, _: Any) -> list[Any]:
    weighted = sum((j + 1) * x[j] for j in range(N))
    return [i * weighted - 1 for i in range(1, M + 1)]


@standard(np.ones(N), (M**2 + 3 * M - 6) / (2 * (2 * M - 3)))
def linear_rank_1_with_zeros(x: Any, _: Any) -> list[Any]:
    weighted = sum((j + 1) * x[j] for j in range(1, N - 1))
    return [-1, *(i * weighted - 1 for i in range(1, M - 1)), -1]


@standard(one_to(8) / 9, 3.51687e-3)
def chebyquad(x: Any, _: Any) -> list[Any]:
    shifted = 2 * x - 1
    previous, polynomial = 1, shifted
    residuals = []
    for degree in range(1, len(x) + 1):
        integral = 0 if degree % 2 == 1 else -1 / (degree**2 - 1)
        residuals.append(sum(polynomial) / len(x) - integral)
        previous, polynomial = polynomial, 2 * shifted * polynomial - previous
    return residuals


def moved_out(case: Case, factor: int) -> Case:
    """As in MINPACK's drivers, a start of zeros becomes the factor itself."""
    start = factor * case.start
    if factor != 1 and not start.any():
        start = np.full_like(start, factor)
    return replace(case, name=f"{case.name}*{factor}", start=start)


def cases() -> list[Case]:
    return [moved_out(case, factor) for case in STANDARD for factor in (1, 10, 100)]
