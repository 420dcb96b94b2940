"""Linear systems that are indefinite, singular or short of rank, against NumPy's pseudo-inverse."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import lsqkit


def grid_differences(side):
    steps = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(side - 1, side))
    same = scipy.sparse.eye_array(side)
    return scipy.sparse.vstack([scipy.sparse.kron(same, steps), scipy.sparse.kron(steps, same)], "csr")


@pytest.mark.parametrize("seed", range(20))
def test_auto_goes_on_to_qr_for_a_singular_or_indefinite_matrix(seed):
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 60))
    half = random.normal(size=(size, size - 1))
    b = random.normal(size=size)
    factorization = lsqkit.Factorization(half @ half.T + np.eye(size))
    for matrix, solver, rank in [
        (half @ half.T, "qr", size - 1),
        (half @ half.T - 1e-3 * np.eye(size), "qr", size),
        (half @ half.T + np.eye(size), "cholesky", size),
    ]:
        factorization.refactor(matrix)
        assert (factorization.solver, factorization.rank) == (solver, rank)
        expected = np.linalg.pinv(matrix, 1e-12) @ b
        assert_allclose(factorization.solve(b), expected, atol=1e-8 * np.abs(expected).max())
    with pytest.raises(lsqkit.NumericError, match="not positive definite.*solver=qr"):
        lsqkit.Factorization(half @ half.T, solver="cholesky")


@pytest.mark.parametrize("precision", ["f64", "f32"])
def test_a_large_laplacian_is_singular_although_no_pivot_is_small(precision):
    differences = grid_differences(150)
    weighted = scipy.sparse.diags_array(np.random.default_rng(0).uniform(1, 2, differences.shape[0])) @ differences
    with pytest.raises(lsqkit.NumericError, match="solver=qr"):
        lsqkit.Factorization(weighted.T @ weighted, solver="cholesky", precision=precision)
    factorization = lsqkit.Factorization(weighted, precision=precision)
    assert factorization.rank == 150**2 - 1
    x = np.random.default_rng(1).normal(size=150**2)
    assert_allclose(factorization.solve(weighted @ x), x - x.mean(), atol=1e-10 if precision == "f64" else 2e-3)


def test_cg_claims_no_rank_and_cholesky_warns_of_its_last_digits():
    assert lsqkit.Factorization(np.eye(3), solver="cg").rank == -1
    with pytest.warns(RuntimeWarning, match=r"condition number of about 2e\+14"):
        factorization = lsqkit.Factorization(np.array([[1, 1 - 1e-14], [1 - 1e-14, 1]]))
    assert [warning.kind for warning in factorization.warning_details] == ["ill_conditioned"]


def deficient_matrices(random):
    grid = grid_differences(9)
    sparse = scipy.sparse.random_array((150, 90), density=0.04, format="csc", random_state=random)
    repeated = scipy.sparse.hstack([sparse, 3 * sparse[:, :50], scipy.sparse.csc_array((150, 4))])
    units = scipy.sparse.diags_array(10.0 ** random.integers(-4, 5, 81))
    yield from [grid, grid.T, grid @ units, scipy.sparse.block_diag([grid_differences(3)] * 20), sparse.T, repeated]
    yield grid_differences(25).T


@pytest.mark.parametrize("structure", ["sparse", "dense"])
def test_a_lost_rank_gives_the_shortest_solution(structure):
    random = np.random.default_rng(0)
    for matrix in deficient_matrices(random):
        b = random.normal(size=(matrix.shape[0], 3))
        expected, _, rank, _ = np.linalg.lstsq(matrix.toarray(), b, rcond=1e-13)
        factorization = lsqkit.Factorization(matrix, structure)
        assert factorization.rank == rank
        assert_allclose(factorization.solve(b), expected, atol=1e-6 * np.abs(expected).max())
        assert_allclose(factorization.solve(b[:, 1]), factorization.solve(b)[:, 1], atol=1e-12 * np.abs(expected).max())
