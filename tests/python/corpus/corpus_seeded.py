"""Simulated problems of several fields, from the starts of a user who knows little."""

import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from corpus_case import Array, Case
from numpy.random import Generator

GAS_CONSTANT = 8.314  # J / (mol K)


def simulated(
    random: Generator, function: Callable[[Any, Any], list[Any]], truth: Any, inputs: Any, sigma: float, start: Any
) -> Case:
    """For a function of the form `model(x, inputs) - observed`, whose row has the observed values last."""
    truth, inputs = np.array(truth, float), np.column_stack([inputs])
    most_observed = 3
    exact = np.column_stack(function(truth, [*inputs.T, *[0] * most_observed]))
    data = np.column_stack([inputs, exact + random.normal(0, sigma, exact.shape)])
    return Case("", "", function, np.array(start, float), data, truth=truth)


def within_decades(random: Generator, values: Any, decades: float) -> Array:
    return np.asarray(values * 10 ** random.uniform(-decades, decades, np.shape(values)))


def nonnegative(case: Case) -> Case:
    return replace(case, bounds=(np.zeros_like(case.start), np.full_like(case.start, np.inf)))


def distance(x: Any, row: Any) -> list[Any]:
    return [np.sqrt((x[0] - row[0]) ** 2 + (x[1] - row[1]) ** 2 + (x[2] - row[2]) ** 2) - row[3]]


def ranges_from_ceiling(random: Generator) -> Case:
    """The column of the height vanishes in the anchors' plane, where noise may also put the minimum."""
    anchors = np.column_stack([random.uniform(0, 10, (6, 2)), np.full(6, 3)])
    truth = random.uniform([0, 0, 0.5], [10, 10, 2.8])
    return simulated(random, distance, truth, anchors, 0.05, [*random.uniform(-30, 30, 2), 0])


def pseudorange(x: Any, row: Any) -> list[Any]:
    metres_per_second = 299792458
    return [distance(x, row)[0] + metres_per_second * x[3]]


def ranges_with_clock(random: Generator) -> Case:
    """A place in metres and a clock's offset in seconds, from beacons that stand at similar heights."""
    beacons = random.uniform([-2000, -2000, 0], [2000, 2000, 300], (8, 3))
    truth = random.uniform([-3000, -3000, 500, -1e-5], [3000, 3000, 2000, 1e-5])
    return simulated(random, pseudorange, truth, beacons, 1, [*random.uniform(-2e4, 2e4, 2), 1000, 0])


def angle_from(bearing: Any, east: Any, north: Any) -> Any:
    """The angle between a bearing and a direction, within ±π. The half-angle formula is analytic, and atan2 is not."""
    along = np.cos(bearing) * east + np.sin(bearing) * north
    across = np.cos(bearing) * north - np.sin(bearing) * east
    return 2 * np.arctan(across / (np.sqrt(east**2 + north**2) + along))


def bearing_to_target(x: Any, row: Any) -> list[Any]:
    return [angle_from(row[2], x[0] - row[0], x[1] - row[1])]


def bearings_of_target(random: Generator) -> Case:
    """A far target, from a short baseline. All columns fade with the distance."""
    stations = random.uniform(-10, 10, (6, 2))
    truth = random.uniform([-50, 30], [50, 150])
    east, north = (truth - stations).T
    data = np.column_stack([stations, np.arctan2(north, east) + random.normal(0, 0.005, 6)])
    return Case("", "", bearing_to_target, random.uniform([-200, 15], [200, 400]), data, truth=truth)


def bearing_to_landmark(x: Any, row: Any) -> list[Any]:
    return [angle_from(row[2] + x[2], row[0] - x[0], row[1] - x[1])]


def bearings_resection(random: Generator) -> Case:
    """An observer's place in millimetres and heading in radians, from the bearings of known landmarks."""
    landmarks = random.uniform(-5e4, 5e4, (7, 2))
    truth = random.uniform([-2e4, -2e4, -np.pi], [2e4, 2e4, np.pi])
    east, north = (landmarks - truth[:2]).T
    data = np.column_stack([landmarks, np.arctan2(north, east) - truth[2] + random.normal(0, 0.01, 7)])
    start = [*random.uniform(-6e4, 6e4, 2), truth[2] + random.uniform(-1.5, 1.5)]
    return Case("", "", bearing_to_landmark, np.array(start), data, truth=truth)


def moved(x: Any, point: Any) -> list[Any]:
    """Turns about the three axes in turn by x[:3], and shifts by x[3:]."""
    point = list(point)
    for axis in range(3):
        i, j = (axis + 1) % 3, (axis + 2) % 3
        cosine, sine = np.cos(x[axis]), np.sin(x[axis])
        point[i], point[j] = cosine * point[i] - sine * point[j], sine * point[i] + cosine * point[j]
    return [point[i] + x[3 + i] for i in range(3)]


def point_to_point(x: Any, row: Any) -> list[Any]:
    return [entry - row[3 + i] for i, entry in enumerate(moved(x, row[:3]))]


def registration_of_points(random: Generator) -> Case:
    """Any rotation, from the identity. The cloud is far from its origin, which couples rotation and translation."""
    cloud = random.normal(0, [3, 1, 0.3], (12, 3)) + random.uniform(-100, 100, 3)
    truth = [*random.uniform(-np.pi, np.pi, 3), *random.uniform(-50, 50, 3)]
    return simulated(random, point_to_point, truth, cloud, 0.02, np.zeros(6))


def point_to_plane(x: Any, row: Any) -> list[Any]:
    return [sum(entry * row[3 + i] for i, entry in enumerate(moved(x, row[:3]))) - row[6]]


def registration_to_planes(random: Generator) -> Case:
    """In millimetres and radians."""
    normals = random.normal(size=(20, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    inputs = np.column_stack([random.uniform(-2000, 2000, (20, 3)), normals])
    truth = [*random.uniform(-1.5, 1.5, 3), *random.uniform(-5000, 5000, 3)]
    return simulated(random, point_to_plane, truth, inputs, 2, np.zeros(6))


def gaussians(x: Any, row: Any) -> list[Any]:
    peaks = sum(x[k] * np.exp(-(((row[0] - x[k + 1]) / x[k + 2]) ** 2) / 2) for k in range(1, len(x), 3))
    return [x[0] + peaks - row[1]]


def peaks_gaussian(random: Generator) -> Case:
    """Three that overlap, on a background. The start spreads equal peaks evenly."""
    centres = np.array([3.5, 5, 6.5]) + random.uniform(-0.6, 0.6, 3)
    peaks = np.column_stack([random.uniform(1, 10, 3), centres, random.uniform(0.3, 0.8, 3)])
    start = [0, 1, 3, 1, 1, 5, 1, 1, 7, 1]
    return simulated(random, gaussians, [1, *peaks.flat], np.linspace(0, 10, 80), 0.05, start)


def lorentzians(x: Any, row: Any) -> list[Any]:
    peaks = sum(x[k] / (1 + ((row[0] - x[k + 1]) / x[k + 2]) ** 2) for k in range(1, len(x), 3))
    return [x[0] + peaks - row[1]]


def doublet(random: Generator) -> Case:
    """Two lines, with wavelengths in metres and heights in counts."""
    nanometre = 1e-9
    centres = (np.array([589.0, 589.6]) + random.uniform(-0.1, 0.1, 2)) * nanometre
    heights, widths = random.uniform(2e4, 1e5, 2), random.uniform(0.15, 0.4, 2) * nanometre
    guesses = [
        within_decades(random, heights, 1),
        centres + random.uniform(-0.5, 0.5, 2) * nanometre,
        within_decades(random, widths, 0.5),
    ]
    truth = [random.uniform(0, 500), *np.column_stack([heights, centres, widths]).flat]
    wavelengths = np.linspace(587, 592, 60) * nanometre
    return simulated(random, lorentzians, truth, wavelengths, 1000, [0, *np.column_stack(guesses).flat])


def peaks_in_metres(random: Generator) -> Case:
    return doublet(random)


def peaks_bounded(random: Generator) -> Case:
    """The background starts on its bound, and often ends there."""
    return nonnegative(doublet(random))


def intermediate(x: Any, row: Any) -> list[Any]:
    amount, first, second = x
    return [amount * first / (second - first) * (np.exp(-first * row[0]) - np.exp(-second * row[0])) - row[1]]


def kinetics_consecutive(random: Generator) -> Case:
    """The concentration of B in A → B → C, in mol/l, with rates per second."""
    truth = within_decades(random, np.array([1e-4, 5e-3, 5e-4]), 0.3)
    start = within_decades(random, truth, 1.5)
    return simulated(random, intermediate, truth, np.geomspace(20, 8000, 25), 1e-6, start)


def remaining(x: Any, row: Any) -> list[Any]:
    time, temperature, observed = row[:3]
    rate = x[1] * np.exp(-x[2] / (GAS_CONSTANT * temperature))
    return [x[0] * np.exp(-rate * time) - observed]


def kinetics_arrhenius(random: Generator) -> Case:
    """A first-order decay at four temperatures. The prefactor, near 1e8, and the energy form a curved valley."""
    energy = random.uniform(5e4, 9e4)
    truth = np.array([1, 2e-3 * np.exp(energy / (GAS_CONSTANT * 330)), energy])
    inputs = [(time, temperature) for time in np.geomspace(30, 3000, 6) for temperature in (310, 325, 340, 355)]
    start = [0.5, within_decades(random, truth[1], 1), energy * random.uniform(0.9, 1.1)]
    return simulated(random, remaining, truth, inputs, 0.01, start)


def inhibited_rate(x: Any, row: Any) -> list[Any]:
    substrate, inhibitor, observed = row[:3]
    return [x[0] * substrate / (x[1] * (1 + x[2] * inhibitor) + substrate * (1 + x[3] * inhibitor)) - observed]


def kinetics_enzyme_bounded(random: Generator) -> Case:
    """Mixed inhibition is fitted to competitive inhibition, so the last constant ends on its bound half of the time."""
    typical = np.array([1e-7, 1e-4, 1e5, 1e4])
    truth = within_decades(random, typical, 0.3) * [1, 1, 1, 0]
    inputs = [(substrate, inhibitor) for substrate in np.geomspace(1e-5, 2e-3, 8) for inhibitor in (0, 1e-5, 5e-5)]
    return nonnegative(simulated(random, inhibited_rate, truth, inputs, 1e-9, within_decades(random, typical, 2)))


def two_decays(x: Any, row: Any) -> list[Any]:
    return [x[0] * np.exp(-row[0] / x[1]) + x[2] * np.exp(-row[0] / x[3]) + x[4] - row[1]]


def kinetics_lifetimes(random: Generator) -> Case:
    """Two fluorescence lifetimes in seconds, and heights in counts."""
    truth = within_decades(random, np.array([5e3, 1e-9, 1e3, 6e-9, 50]), 0.2)
    start = within_decades(random, truth, 1)
    return simulated(random, two_decays, truth, np.linspace(0, 3e-8, 60), 10, start)


FAMILIES = [
    ranges_from_ceiling,
    ranges_with_clock,
    bearings_of_target,
    bearings_resection,
    registration_of_points,
    registration_to_planes,
    peaks_gaussian,
    peaks_in_metres,
    peaks_bounded,
    kinetics_consecutive,
    kinetics_arrhenius,
    kinetics_enzyme_bounded,
    kinetics_lifetimes,
]


def cases(seeds: int = 10, first_seed: int = 0) -> list[Case]:
    found = []
    for make in FAMILIES:
        family = make.__name__
        for seed in range(first_seed, first_seed + seeds):
            random = np.random.default_rng([zlib.crc32(family.encode()), seed])
            found.append(replace(make(random), family=family, name=f"{family}/{seed}"))
    return found
