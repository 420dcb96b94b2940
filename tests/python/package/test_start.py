"""Where a pose graph starts, on a simulated ring whose odometry has drifted by most of a turn."""

import numpy as np
import pytest

import lsqkit

COUNT = 80
TURN = 2 * np.pi / COUNT


def ring(loss="none"):
    angles = 0.3 * TURN * np.arange(COUNT)
    steps = np.c_[np.cos(angles), np.sin(angles)]
    problem = lsqkit.Problem()
    poses = problem.add_variables("se2", np.c_[np.cumsum(steps, 0) - steps, angles])
    poses.set_constant(0)
    pairs = np.c_[0:COUNT, np.roll(np.arange(COUNT), -1)]
    edges = problem.add_factors("se2_between", [poses, poses], pairs, np.tile([1, 0, TURN], (COUNT, 1)))
    edges.set_information(np.diag([1, 1, 1e4]))
    edges.set_loss(loss, 1)
    return problem, poses


def test_a_drifted_ring_closes_with_default_options():
    problem, poses = ring()
    report = problem.solve()
    assert report.initialization == "chordal"
    corners = np.cumsum(np.exp(1j * TURN * np.arange(COUNT - 1)))
    np.testing.assert_allclose(poses.values[1:, 0] + 1j * poses.values[1:, 1], corners, atol=1e-8)

    from_given = ring()[0].solve(initialization="given")
    assert from_given.initialization == "given"
    assert from_given.final_cost > 100  # the ring is wound the wrong number of times
    assert report.initial_cost == from_given.initial_cost
    assert report.history[0]["cost"] < 1e-15


@pytest.mark.parametrize(("loss", "start"), [("huber", "chordal"), ("cauchy", "given")])
def test_only_a_redescending_loss_keeps_the_given_start(loss, start):
    assert ring(loss)[0].solve().initialization == start
    assert ring(loss)[0].solve(initialization="chordal").final_cost < 1e-15
