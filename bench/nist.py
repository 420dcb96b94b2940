"""The non-linear regression problems of NIST's Statistical Reference Datasets, as functions for curve_fit."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


@dataclass
class Regression:
    name: str
    function: Callable[..., Any]
    x: Any
    y: Any
    starts: Any
    values: Any
    deviations: Any


def read(path: Path) -> Regression:
    text = path.read_text()
    equation = re.search(r"^\s+(y|log\[y\])\s+=(.*?)\+\s+e\s*$", text, re.MULTILINE | re.DOTALL)
    assert equation
    parameters = np.array(re.findall(r"^\s*b\d =\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)", text, re.MULTILINE), float)
    table = np.loadtxt(text.rpartition("Data:")[2].splitlines()[1:])
    body = " ".join(equation[2].split()).replace("[", "(").replace("]", ")").replace("x1", "x[0]").replace("x2", "x[1]")
    names = ", ".join(f"b{i + 1}" for i in range(len(parameters)))
    known = {name: getattr(np, name) for name in ("exp", "sin", "cos", "arctan", "pi")}
    x = table[:, 1].copy() if table.shape[1] == 2 else table[:, 1:].T.copy()
    y = table[:, 0].copy() if equation[1] == "y" else np.log(table[:, 0])
    return Regression(path.stem, eval(f"lambda x, {names}: {body}", known), x, y, parameters.T[:2], *parameters.T[2:])


def read_all(data: Path) -> list[Regression]:
    return [read(path) for path in sorted((data / "nist").glob("*.dat"))]
