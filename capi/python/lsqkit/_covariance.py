"""Covariances at a problem's present values (docs/covariance.md)."""

import enum

import numpy as np

from ._arrays import Array, Indices
from ._library import ArgumentError, Options
from ._members import Members, Variables
from ._problem import Problem
from ._report import Warned


class State(enum.IntEnum):
    """What the factors say about one component of a step."""

    DETERMINED = 0
    IN_GAUGE = 1
    UNDETERMINED = 2


class CovarianceWarning(RuntimeWarning):
    """A variance may be wrong by a percent or more."""


class Covariance(Warned):
    """The pseudo-inverse of J'J, by each variable's step. It does not follow later changes of the problem.

    Where the result cannot be trusted, it raises a CovarianceWarning. With gauge="none", a lost rank is a NumericError.
    """

    _kind = "covariance"

    def __init__(self, problem: Problem, **options: str | float) -> None:
        self._problem = problem
        with problem._lock:
            super().__init__("covariance", "covariance_new", problem, Options(options) if options else None)
        self._raise_doubts(CovarianceWarning)

    def marginals(self, variables: Variables | Members) -> Array:
        """Variables x step x step, of a whole set or of some members, such as poses[10:20]."""
        if isinstance(variables, Members):
            size, indices = variables.set.tangent_size, variables.indices
            blocks = np.empty((len(indices), size, size))
            set_id = self._problem._id_of(variables.set)
            self._call("covariance_get_chosen_marginals", set_id, len(indices), indices, blocks)
            return blocks
        blocks = np.empty((len(variables), variables.tangent_size, variables.tangent_size))
        self._call("covariance_get_marginals", self._problem._id_of(variables), 0, len(blocks), blocks)
        return blocks

    def joint(self, *members: Members | Variables) -> Array:
        """Of several variables together, in the order given: joint(poses[3], points[:2])."""
        chosen = [one[:] if isinstance(one, Variables) else one for one in members]
        size = sum(len(one.indices) * one.set.tangent_size for one in chosen)
        joint = np.empty((size, size))
        self._call("covariance_get_joint", *self._problem._named(chosen), joint)
        return joint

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
        return int(self._number("gauge_freedoms"))

    @property
    def condition(self) -> float:
        """An estimate for J with columns of unit length, apart from its null vectors."""
        return self._number("condition")
