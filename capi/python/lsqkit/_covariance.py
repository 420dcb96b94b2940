"""Covariances at a problem's present values (docs/covariance.md)."""

import ctypes
import enum

import numpy as np

from ._arrays import Array, Indices
from ._library import ArgumentError, Handle, Options
from ._members import Members, Variables
from ._problem import Problem


class State(enum.IntEnum):
    """What the factors say about one component of a step."""

    DETERMINED = 0
    IN_GAUGE = 1
    UNDETERMINED = 2


class Covariance(Handle):
    """The pseudo-inverse of J'J, by each variable's step. It does not follow later changes of the problem."""

    def __init__(self, problem: Problem, **options: str | float) -> None:
        self._problem = problem
        with problem._lock:
            super().__init__("covariance", "covariance_new", problem, Options(options))

    def marginals(self, variables: Variables) -> Array:
        """Variables x step x step."""
        blocks = np.empty((len(variables), variables.tangent_size, variables.tangent_size))
        self._call("covariance_get_marginals", self._problem._id_of(variables), 0, len(blocks), blocks)
        return blocks

    def block(self, row: Members, column: Members | None = None) -> Array:
        """Between two variables, such as poses[3] and points[7], or of one with itself."""
        pair = (row, row if column is None else column)
        if any(len(one.indices) != 1 for one in pair):
            raise ArgumentError("a block is between single variables")
        block = np.empty([one.set.tangent_size for one in pair])
        self._call(
            "covariance_get_block",
            *(n for one in pair for n in (self._problem._id_of(one.set), int(one.indices[0]))),
            block,
        )
        return block

    def states(self, variables: Variables) -> Indices:
        """The State of each component, variables x step."""
        states = np.empty((len(variables), variables.tangent_size), np.int32)
        self._call("covariance_get_states", self._problem._id_of(variables), 0, len(states), states)
        return states

    @property
    def gauge_freedoms(self) -> int:
        return int(self._get(ctypes.c_double, "covariance_get_number", "gauge_freedoms"))
