"""A CT image from a few angles, with the projector as an operator. Usage: python tomography.py [PICTURE]"""

import sys

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, lsqr

import hybvr

Vector = NDArray[np.float64]
SIZE, ANGLES, BINS, NOISE = 64, 12, 92, 0.1

down, across = np.mgrid[:SIZE, :SIZE].reshape(2, -1) - (SIZE - 1) / 2
phantom = np.zeros(SIZE * SIZE)
# Each ellipse has a centre, two radii and a density, and covers those before it.
for row, column, height, width, density in [
    (0, 0, 29, 23, 1.0),
    (0, 0, 26, 20, 0.3),
    (-3, -9, 12, 5, 0.0),
    (-6, 8, 8, 6, 0.6),
    (15, 3, 4, 7, 0.8),
]:
    phantom[np.hypot((down - row) / height, (across - column) / width) <= 1] = density

# At each angle, a pixel casts its density on the two nearest bins of the detector.
angles = np.pi * np.arange(ANGLES)[:, None] / ANGLES
share, nearest = np.modf(across * np.cos(angles) + down * np.sin(angles) + (BINS - 1) / 2)
bins = nearest.astype(int) + BINS * np.arange(ANGLES)[:, None]


def project(image: Vector) -> Vector:
    near, far = (np.bincount(bins.ravel(), (part * image).ravel(), ANGLES * BINS) for part in (1 - share, share))
    return np.asarray(near + np.roll(far, 1), float)


def back_project(readings: Vector) -> Vector:
    return np.asarray((readings[bins] + share * np.diff(readings)[bins]).sum(axis=0))


readings = project(phantom) + np.random.default_rng(0).normal(scale=NOISE, size=ANGLES * BINS)

projector = LinearOperator((ANGLES * BINS, SIZE * SIZE), matvec=project, rmatvec=back_project, dtype=float)
problem = hybvr.Problem.linear(projector, readings, "squared", penalty=hybvr.Penalty.nonnegative(SIZE * SIZE))
problem.add_image_variation((SIZE, SIZE), strength=3e-4)
result = hybvr.Solver(tolerance=1e-6).solve(problem)

images = {"least squares": lsqr(projector, readings, iter_lim=20)[0], "total variation, x ≥ 0": result.x}
errors = {name: np.linalg.norm(image - phantom) / np.linalg.norm(phantom) for name, image in images.items()}
print(f"{SIZE * SIZE} pixels from {readings.size} readings, in {result.passes:.0f} passes")
for name, error in errors.items():
    print(f"{name}: error {error:.1%}")
if not np.isclose(readings @ project(result.x), back_project(readings) @ result.x):
    sys.exit("back_project is not the transpose of project")
if result.x.min() < 0 or result.objective > problem.evaluate(phantom)[0]:
    sys.exit("the image is not the minimiser")
if np.linalg.norm(result.x - phantom) > 0.1 * np.linalg.norm(phantom):
    sys.exit("the image is far from the phantom")

if len(sys.argv) > 1:
    import matplotlib.pyplot as plt

    figure, panels = plt.subplots(1, 3, figsize=(8.4, 3.1), layout="constrained")
    for panel, (name, image) in zip(panels, {"phantom": phantom, **images}.items(), strict=True):
        panel.imshow(image.reshape(SIZE, SIZE), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        panel.set_title(f"{name}: error {errors[name]:.1%}" if name in errors else name, fontsize=10)
        panel.set_axis_off()
    figure.savefig(sys.argv[1])
