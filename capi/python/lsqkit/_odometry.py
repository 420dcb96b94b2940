"""Stereo and stereo-inertial odometry (docs/odometry.md). Times are whole nanoseconds."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import Array, integers, numbers, rows, shaped
from ._library import ArgumentError, Handle, Options, call
from ._model import Model
from ._report import Report


def _table(keys: ArrayLike, values: ArrayLike, width: int, names: tuple[str, str]) -> tuple[int, Any, Array]:
    first = integers(keys, names[0], np.int64).ravel()
    second = rows(numbers(values, names[1]), width, names[1])
    if len(first) != len(second):
        raise ArgumentError(f"there are {len(first)} {names[0]}, and {len(second)} rows of {names[1]}")
    return len(first), first, second


class Odometry(Handle):
    """`calibration` has the settings of lsq_odometry_set_numbers: at least fx, fy, cx, cy and baseline."""

    def __init__(self, calibration: Mapping[str, ArrayLike], **options: str | float) -> None:
        super().__init__("odometry", "odometry_new", Options(options))
        for name, value in calibration.items():
            array = numbers(value, name)
            self._call("odometry_set_numbers", name, array.size, array)

    def set_loss(self, name: str, scale: float) -> None:
        self._call("odometry_set_loss", name, scale)

    def push_imu(self, times: ArrayLike, samples: ArrayLike) -> None:
        """Each sample is the angular velocity and then the specific force. Push them ahead of the frames."""
        self._call("odometry_push_imu", *_table(times, samples, 6, ("times", "samples")))

    def push_frame(self, time: int, landmarks: ArrayLike, pixels: ArrayLike) -> Array:
        """Each landmark's id has a row u_left, v_left, u_right, v_right. Gives the new pose."""
        self._call("odometry_push_frame", time, *_table(landmarks, pixels, 4, ("landmarks", "pixels")))
        return self.pose

    def _array(self, name: str, size: int) -> Array:
        values = np.empty(size)
        self._call("odometry_get_numbers", name, size, values)
        return values

    @property
    def pose(self) -> Array:
        """world_T_body: the translation, and a quaternion x, y, z, w."""
        return self._array("pose", 7)

    @property
    def velocity(self) -> Array:
        return self._array("velocity", 3)

    @property
    def biases(self) -> Array:
        return self._array("biases", 6)

    def number(self, name: str) -> float:
        """One of the counts of lsq_odometry_get_numbers, such as "keyframe_count"."""
        return float(self._array(name, 1)[0])

    def report(self) -> Report:
        """Of the newest frame's solve."""
        with self._lock:
            return Report("report", "odometry_copy_report", self)


def preintegrate(
    times: ArrayLike, samples: ArrayLike, start: int, end: int, biases: ArrayLike, noise: ArrayLike
) -> tuple[Array, Array]:
    """The data and the information of one factor "imu_between", as lsq_imu_preintegrate gives them."""
    data, information = np.empty(Model("imu_between").data_size), np.empty((15, 15))
    given = (shaped(biases, (6,), "biases"), shaped(noise, (4,), "noise"))
    call(
        "imu_preintegrate",
        *_table(times, samples, 6, ("times", "samples")),
        start,
        end,
        *given,
        len(data),
        data,
        information,
    )
    return data, information
