"""NIST's 27 regressions, from both starts."""

from pathlib import Path
from typing import Any

import numpy as np
from corpus_case import Case

import nist


def from_both_starts(regression: nist.Regression) -> list[Case]:
    def function(x: Any, row: Any) -> list[Any]:
        predictors = row[0] if len(row) == 2 else row[:-1]
        return [regression.function(predictors, *x) - row[-1]]

    data = np.column_stack([regression.x.T, regression.y])
    minimum = np.sum((regression.function(regression.x, *regression.values) - regression.y) ** 2) / 2
    natural_cost = np.sum(regression.y**2) / 2
    return [
        Case("nist", f"{regression.name}/{number}", function, start, data, minimum=minimum, natural_cost=natural_cost)
        for number, start in enumerate(regression.starts, 1)
    ]


def cases(data: Path) -> list[Case]:
    return [case for regression in nist.read_all(data) for case in from_both_starts(regression)]
