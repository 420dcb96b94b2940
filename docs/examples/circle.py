"""The circle through simulated points, some of which are far off."""

import numpy as np

import lsqkit

random = np.random.default_rng(1)
angles = random.uniform(0, 2 * np.pi, 500)
points = [3, 4] + 2 * np.c_[np.cos(angles), np.sin(angles)] + random.normal(0, 0.01, (500, 2))
points[:50] = random.uniform(0, 8, (50, 2))

problem = lsqkit.Problem()
centre = problem.add_variables("vector(2)", [points.mean(axis=0)])
radius = problem.add_variables("scalar", [1.0])
near = problem.add_factors(lambda c, r, p: np.linalg.norm(p - c) - r, [centre, radius], np.zeros((500, 2), int), points)
near.set_loss("cauchy", 0.05)
print(problem.solve(), centre.values, radius.values)
assert abs(radius.values[0] - 2) < 0.01
