"""The rasteriser agrees with a ray tracer."""

import numpy as np

from solo12_sim.report.raster import View, render


def test_each_pixel_shows_the_nearest_triangle_on_its_ray():
    """The triangles cut through each other, and some reach behind the eye."""
    random = np.random.default_rng(0)
    triangles = random.normal(size=(40, 1, 3)) + 0.7 * random.normal(size=(40, 3, 3))
    shades = np.append(np.arange(40), 255)
    eye, (row, column) = np.array([-1.5, 0.0, 0.0]), np.indices((30, 40)) + 0.5
    view = View.looking(eye, np.zeros(3), np.pi / 2, (40, 30))
    picture = render(view, triangles, np.outer(shades[:-1], [1, 0, 0]) / 255)

    rays = np.dstack([np.full((30, 40), 15), 20 - column, 15 - row])
    weights = np.einsum("mij,rcj->rcmi", np.linalg.inv((triangles - eye).mT), rays)
    nearness = np.where((weights > 0).all(axis=3), weights.sum(axis=3), 0)
    wanted = np.where(nearness.any(axis=2), nearness.argmax(axis=2), -1)
    assert len(np.unique(wanted)) > 10
    assert np.array_equal(picture[..., 0], shades[wanted])
