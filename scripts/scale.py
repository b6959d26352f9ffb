"""asvt_auto's time and memory against size, at rank 10 with 120 observed entries a row."""

import json
import resource
import subprocess
import sys
import warnings
from functools import partial
from statistics import median
from typing import Any

import noisy_problems
import pandas as pd
from benchmarks import parser, relative_error, save, square_problem, timed
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from asvt_bench import complete
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import legend_below, look, panels
from asvt_bench.report.tables import shown

SIZES = (1000, 3000, 10_000, 30_000, 100_000, 1_000_000)
NOISY = {
    "1 million ratings": 10**6,
    "10 million ratings": 10**7,
    "a 20,000×30 table": 20_000,
    "a 200,000×30 table": 200_000,
}
RANK, SAMPLES_A_ROW, REPEATS, REPEATED_UP_TO = 10, 120, 5, 100_000


def measure(n: int, seed: int) -> dict[str, float]:
    """In a process of its own, whose peak memory includes making the problem."""
    instance, observed = square_problem(n, RANK, SAMPLES_A_ROW / n, seed)
    truth = instance.truth
    del instance
    if n > REPEATED_UP_TO:
        complete(square_problem(1000, RANK, 0.12, seed)[1])  # loads the kernels
    first, result = timed(partial(complete, observed))
    row = {"size": n, "re": relative_error(result, truth), "rank": result.rank}
    row["iterations"] = result.iterations
    del result
    again = [timed(partial(complete, observed))[0] for _ in range(REPEATS * (n <= REPEATED_UP_TO))]
    row["seconds"] = median(again or [first])
    return row | {"gib": peak_gib()}


def peak_gib() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**30


def measure_noisy(name: str, seed: int) -> dict[str, Any]:
    make = noisy_problems.ratings if "ratings" in name else partial(noisy_problems.table, n_cols=30)
    problem = make(NOISY[name], seed=seed)
    warnings.simplefilter("ignore", UserWarning)  # of thin lines
    complete(make(20_000, seed=seed).data)  # loads the kernels
    seconds, result = timed(partial(complete, problem.data))
    rmse = problem.rmse(result.predict(problem.rows, problem.cols))
    row = {"data": name, "RMSE": rmse, "estimated": result.held_out_error, "seconds": seconds}
    return row | {"peak GiB": peak_gib()}


def noisy_table(rows: list[dict[str, Any]]) -> Table:
    growth = rows[1]["seconds"] / rows[0]["seconds"]
    caption = f"Noisy data, one run each. Ten times the ratings take {growth:.1f} times as long."
    return Table(
        "noisy",
        caption,
        pd.DataFrame(rows).map(lambda v: v if isinstance(v, str) else shown(v, ".4g")),
    )


def figure_of(table: pd.DataFrame) -> Figure:
    figure, (time, memory) = panels(2)
    sizes, base = table.index, table["seconds"][10_000] / 10_000
    time.loglog(sizes, table["seconds"], **look("asvt_auto"))
    time.loglog(sizes, base * sizes, ":", color="0.3", label="in proportion to the samples")
    memory.loglog(sizes, table["gib"], **look("asvt_auto"))
    memory.axhline(1, color="0.3", linestyle="--", label="1 GiB")
    memory.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    memory.yaxis.set_major_formatter("{x:g}")
    memory.yaxis.set_minor_formatter(NullFormatter())
    time.set(xlabel="n, for an n × n matrix", ylabel="seconds")
    memory.set(xlabel="n, for an n × n matrix", ylabel="peak memory of the process, GiB")
    legend_below(figure, [time, memory])
    return figure


def main() -> None:
    arguments = parser("scale", __doc__)
    arguments.add_argument("--only", type=int, help="measure this size here, and print JSON")
    arguments.add_argument("--noisy", choices=NOISY, help="the same for a noisy problem")
    arguments.add_argument("--largest", type=int, default=SIZES[-1], help="1,000,000 needs 9 GiB")
    given = arguments.parse_args()
    if given.only or given.noisy:
        print(
            json.dumps(
                measure(given.only, given.seed)
                if given.only
                else measure_noisy(given.noisy, given.seed)
            )
        )
        return
    command = [sys.executable, __file__, f"--seed={given.seed}"]
    rows = [
        json.loads(subprocess.check_output([*command, f"--only={n}"]))
        for n in SIZES
        if n <= max(given.largest, REPEATED_UP_TO)
    ]
    noisy = [json.loads(subprocess.check_output([*command, f"--noisy={name}"])) for name in NOISY]
    table = pd.DataFrame(rows).set_index("size")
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
    caption = "Exact data."
    if 1_000_000 in table.index:
        growth = table["seconds"][1_000_000] / table["seconds"][100_000]
        caption += f" 1,000,000 takes {growth:.1f} times as long."
    section = Section(
        "Scale",
        f"complete() with its defaults, on SciPy sparse input of rank {RANK}. Seconds are medians "
        f"of {REPEATS}, or one run above {REPEATED_UP_TO:,}. Memory is the whole "
        "process's peak, making the problem included.",
        [Table("scale", caption, cells), noisy_table(noisy)],
        [Plot("scale", "Time and memory against size.", partial(figure_of, table))],
    )
    save(given.out, "scale", section)


if __name__ == "__main__":
    main()
