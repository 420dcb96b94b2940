"""Ctrl-C during a call of the library."""

import signal
import threading
from types import FrameType

from ._library import defer, raise_deferred


class Interruptible:
    """Python raises a signal's exception wherever it next runs, which may be on the way into a callback, where ctypes
    would drop it. Within this context it is deferred instead. Entering says whether this thread gets signals."""

    def __enter__(self) -> bool:
        self._previous = (
            signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None
        )
        if callable(self._previous):
            signal.signal(signal.SIGINT, self._handle)
        return callable(self._previous)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        try:
            if callable(self._previous):
                self._previous(number, frame)
        except BaseException as error:
            defer(error)

    def __exit__(self, *_: object) -> None:
        if callable(self._previous):
            signal.signal(signal.SIGINT, self._previous)
        raise_deferred()
