"""What a solve did."""

import ctypes
import json
from typing import Any

from ._library import ArgumentError, Handle


class Report(Handle):
    """Each field of include/lsqkit/report.h is an attribute."""

    initial_cost: float
    final_cost: float
    iterations: int
    termination: str
    message: str
    plan: str
    explanation: str
    solve_seconds: float
    warnings: list[str]
    history: list[dict[str, float | None]]

    def __getattr__(self, name: str) -> Any:
        if name in ("warnings", "history"):
            return self.to_dict()[name]
        for kind, getter in ((ctypes.c_double, "report_get_number"), (ctypes.c_char_p, "report_get_text")):
            try:
                value = None if name.startswith("_") else self._get(kind, getter, name)
            except ArgumentError:
                continue
            if value is not None:
                return value if isinstance(value, str) or name.endswith(("_cost", "_seconds")) else int(value)
        raise AttributeError(
            f"a report has no {name!r}" if self._as_parameter_ else "the callback of this report has returned"
        )

    def to_dict(self) -> dict[str, Any]:
        return dict(json.loads(self._get(ctypes.c_char_p, "report_get_json")))

    def __repr__(self) -> str:
        return (
            f"<{self.termination} after {self.iterations} iteration(s) of {self.plan}: "
            f"cost {self.initial_cost:.6g} -> {self.final_cost:.6g}>"
        )
