"""The cells of the phase transition's grid have the ranks that their places call for."""

import pandas as pd
import pytest

from asvt_bench.experiments.phase_transition import lay_out_grid


def test_a_cell_records_its_true_load_or_that_no_rank_fits():
    size = 80
    grid = 20
    for cell in lay_out_grid({"size": size, "grid": grid}).itertuples():
        samples = round(cell.ratio * size**2)
        loads = {rank: rank * (2 * size - rank) / samples for rank in range(1, size + 1)}
        fitting = [rank for rank, load in loads.items() if cell.row < grid * load <= cell.row + 1]
        if fitting:
            assert cell.rank in fitting
            assert cell.dr_over_m == pytest.approx(loads[cell.rank])
        else:
            assert pd.isna(cell.rank)
