"""What a solve did."""

import ctypes
import json
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ._arrays import Indices
from ._library import ArgumentError, Handle
from ._members import Variables


@dataclass(frozen=True)
class WarningDetail:
    """The fields of a warning, as include/lsqkit/report.h describes them. None stands for "" and -1."""

    kind: str
    text: str
    option: str | None = None
    set: int | None = None
    count: int = 0
    members: list[int] = field(default_factory=list)
    residual_counts: list[int] = field(default_factory=list)
    components: list[int | None] = field(default_factory=list)


class Warned(Handle):
    """A factorization or a covariance: a handle with numbers, texts and warnings by name."""

    _kind: str

    def _number(self, name: str) -> float:
        return float(self._get(ctypes.c_double, f"{self._kind}_get_number", name))

    def _text(self, name: str) -> str:
        return str(self._get(ctypes.c_char_p, f"{self._kind}_get_text", name))

    def _raise_doubts(self, category: type[Warning]) -> None:
        """As warnings of the caller's caller."""
        for warning in self.warning_details:
            if warning.kind != "unused_option":
                warnings.warn(warning.text, category, stacklevel=3)

    @property
    def solver(self) -> str:
        """What the option came to."""
        return self._text("solver")

    @property
    def dense(self) -> str:
        """The dense back end that ran: "lapack" if any work went there, and else "builtin"."""
        return self._text("dense")

    @property
    def warnings(self) -> list[str]:
        """Of a result that is in doubt, and of options that were set and have no effect."""
        return [warning.text for warning in self.warning_details]

    @property
    def warning_details(self) -> list[WarningDetail]:
        def text(index: int, name: str) -> str:
            return str(self._get(ctypes.c_char_p, f"{self._kind}_get_warning_text", index, name))

        with self._lock:
            return [
                WarningDetail(text(index, "kind"), text(index, "text"), text(index, "option") or None)
                for index in range(int(self._number("warning_count")))
            ]


@dataclass(frozen=True)
class Part:
    """How a part of a problem ended that shares no free variable with the rest."""

    termination: str
    cost: float
    optimality: float
    iterations: int


class Report(Handle):
    """Each field of include/lsqkit/report.h is an attribute."""

    initial_cost: float
    final_cost: float
    iterations: int
    optimality: float
    parts: int
    converged_parts: int
    termination: str
    message: str
    initialization: str
    plan: str
    explanation: str
    solve_seconds: float
    warnings: list[str]
    warning_details: list[WarningDetail]
    history: list[dict[str, float | None]]

    def __getattr__(self, name: str) -> Any:
        if name in ("warnings", "history"):
            return self.to_dict()[name]
        if name == "warning_details":
            return [WarningDetail(**fields) for fields in self.to_dict()[name]]
        for kind, getter in ((ctypes.c_double, "report_get_number"), (ctypes.c_char_p, "report_get_text")):
            try:
                value = None if name.startswith("_") else self._get(kind, getter, name)
            except ArgumentError:
                continue
            if value is not None:
                is_count = not isinstance(value, str) and not name.endswith(("_cost", "_seconds", "optimality"))
                return int(value) if is_count else value
        raise AttributeError(
            f"a report has no {name!r}" if self._as_parameter_ else "the callback of this report has returned"
        )

    def part(self, index: int) -> Part:
        """For an index below `parts`."""
        cost, optimality, iterations = (
            self._get(ctypes.c_double, "report_get_part_number", index, name)
            for name in ("cost", "optimality", "iterations")
        )
        termination = self._get(ctypes.c_char_p, "report_get_part_text", index, "termination")
        return Part(termination, cost, optimality, int(iterations))

    def parts_of(self, variables: Variables) -> Indices:
        """The part of each variable, or -1 for one that is constant or has no factor."""
        parts = np.empty(len(variables), np.int32)
        self._call("report_get_parts", variables.id, len(parts), parts)
        return parts

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(self._get(ctypes.c_char_p, "report_get_json")))

    def _warn_of_trace(self, text: str, set: int) -> None:
        self._call("report_add_trace_mismatch", set, text)

    def __repr__(self) -> str:
        return (
            f"<{self.termination} after {self.iterations} iteration(s) of {self.plan}: "
            f"cost {self.initial_cost:.6g} -> {self.final_cost:.6g}>"
        )
