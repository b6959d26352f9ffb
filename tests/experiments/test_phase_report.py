"""The picture of a phase transition has a shade wherever a matrix can exist."""

import numpy as np

from asvt_bench.experiments.phase_report import rasterise_success_rates
from asvt_bench.experiments.phase_transition import lay_out_grid


def test_only_the_corner_below_rank_1_stays_empty():
    size = 80
    grid = 20
    cells = lay_out_grid({"size": size, "grid": grid})
    cells["trials"] = np.where(cells["rank"].isna(), 0, 1)
    cells["successes"] = 0
    image = rasterise_success_rates(cells, (size, size), grid)

    pixel_middles = (np.arange(len(image)) + 0.5) / len(image)
    unknowns = np.outer(pixel_middles, pixel_middles) * size**2
    unknowns_at_rank_1 = 2 * size - 1
    np.testing.assert_array_equal(np.isnan(image), unknowns < unknowns_at_rank_1)
