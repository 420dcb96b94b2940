"""What docs/robust.md says of graphs with false loop closures."""

import numpy as np
import pytest

import false_loops as graphs


def solved_both_ways(clean, share, loss, random):
    """The map's error and the report, without and with graduation."""
    truth, spoiled = graphs.solve(clean)[0], graphs.with_false_loops(clean, share, random)
    runs = [graphs.solve(spoiled, loss, graduate=graduate) for graduate in (0, 1)]
    return [(graphs.map_error(positions, truth), report) for positions, report in runs]


@pytest.mark.parametrize("loss", ["truncated", "smooth-truncated", "tukey"])
@pytest.mark.parametrize(("kind", "count", "width"), [("se2", 600, 14), ("se3", 300, 6)])
def test_graduation_mends_a_simulated_map(kind, count, width, loss):
    random = np.random.default_rng(0)
    clean = graphs.simulate_graph(kind, count, width, random)
    (plain_error, plain), (error, report) = solved_both_ways(clean, 0.3, loss, random)
    assert error < graphs.RIGHT < plain_error
    assert report.final_cost < plain.final_cost
    assert report.termination == "converged"


@pytest.mark.usefixtures("data")
@pytest.mark.parametrize("seed", range(5))
def test_graduation_leaves_a_right_map_right(seed):
    """intel states its noise far too high, so bending it to fit a false loop closure can lower the cost."""
    runs = solved_both_ways(graphs.read_graph("intel"), 0.1, "truncated", np.random.default_rng(seed))
    assert max(error for error, _ in runs) < graphs.RIGHT


@pytest.mark.parametrize("loss", ["truncated", "dcs", "geman-mcclure"])
def test_the_weights_name_the_false_loop_closures(loss):
    random = np.random.default_rng(1)
    clean = graphs.simulate_graph("se2", 600, 14, random)
    problem, _, loops = graphs.assemble(graphs.with_false_loops(clean, 0.3, random))
    loops.set_loss(loss, graphs.SCALES["se2"])
    problem.solve(graduate=1)
    rejected = loops.evaluate()[1] < 0.1
    true_count = clean.is_loop.sum()
    assert rejected[true_count:].all()
    assert rejected[:true_count].mean() < 0.03  # the scale itself cuts off 1%


def test_a_graph_without_false_loop_closures_is_closed():
    clean = graphs.simulate_graph("se2", 600, 14, np.random.default_rng(2))
    truth = graphs.solve(clean)[0]
    assert graphs.map_error(graphs.solve(clean, "truncated", graduate=1)[0], truth) < graphs.RIGHT
