"""asvt_auto's time and memory against size, at rank 10 with 120 observed entries a row."""

import json
import resource
import subprocess
import sys
from functools import partial
from statistics import median

import pandas as pd
from benchmarks import met, parser, relative_error, save, square_problem, timed
from matplotlib.figure import Figure

from asvt_bench import complete
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels
from asvt_bench.report.tables import shown

SIZES = (1000, 3000, 10_000, 30_000, 100_000)
RANK, SAMPLES_A_ROW, REPEATS = 10, 120, 5


def measure(n: int, seed: int) -> dict[str, float]:
    """In a process of its own, whose peak memory includes making the problem."""
    instance, observed = square_problem(n, RANK, SAMPLES_A_ROW / n, seed)
    truth = instance.truth
    del instance
    result = complete(observed)
    row = {"size": n, "re": relative_error(result, truth), "rank": result.rank}
    row["iterations"] = result.iterations
    del result
    row["seconds"] = median(timed(partial(complete, observed))[0] for _ in range(REPEATS))
    unit = 1 if sys.platform == "darwin" else 1024
    return row | {"gib": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30}


def figure_of(table: pd.DataFrame) -> Figure:
    figure, (time, memory) = panels(2)
    sizes, base = table.index, table["seconds"][10_000] / 10_000
    time.loglog(sizes, table["seconds"], **look("asvt_auto"))
    time.loglog(sizes, base * sizes, ":", color="0.3", label="in proportion to the samples")
    memory.semilogx(sizes, table["gib"], **look("asvt_auto"))
    memory.axhline(2, color="0.3", linestyle="--", label="2 GiB")
    time.set(xlabel="n, for an n × n matrix", ylabel="seconds")
    memory.set(xlabel="n, for an n × n matrix", ylabel="peak memory of the process, GiB", ylim=0)
    legend_below(figure, [time, memory])
    return figure


def main() -> None:
    arguments = parser("scale", __doc__)
    arguments.add_argument("--only", type=int, help="measure this size here, and print JSON")
    given = arguments.parse_args()
    if given.only:
        print(json.dumps(measure(given.only, given.seed)))
        return
    command = [sys.executable, __file__, f"--seed={given.seed}"]
    rows = [json.loads(subprocess.check_output([*command, f"--only={n}"])) for n in SIZES]
    table = pd.DataFrame(rows).set_index("size")
    largest, growth = rows[-1], table["seconds"][100_000] / table["seconds"][10_000]
    holds = largest["re"] < 1e-3 and largest["gib"] <= 2 and growth <= 20
    cells = pd.DataFrame(
        {
            "n": f"{row['size']:,}",
            "observed": f"{row['size'] * SAMPLES_A_ROW:,}",
            "RE": shown(row["re"], ".1e"),
            "rank": row["rank"],
            "iterations": row["iterations"],
            "seconds": shown(row["seconds"]),
            "peak GiB": f"{row['gib']:.2f}",
        }
        for row in rows
    )
    caption = (
        f"100,000 takes {growth:.1f} times as long as 10,000. "
        f"Target, RE < 1e-3 within 2 GiB and at most 20 times: {met(holds)}."
    )
    section = Section(
        "Scale",
        f"complete() with its defaults, on SciPy sparse input of rank {RANK}. Seconds are medians "
        f"of {REPEATS}. Memory is the whole process's peak, making the problem included.",
        [Table("scale", caption, cells)],
        [Plot("scale", "Time and memory against size.", partial(figure_of, table))],
    )
    save(given.out, "scale", section)


if __name__ == "__main__":
    main()
