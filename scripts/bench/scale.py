"""asvt_auto's time and memory against size, at rank 10 with 120 observed entries a row."""

from functools import partial
from statistics import median
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from measuring import Options, call_in_new_process, measure_peak_gib, measure_seconds, time_call
from problems import generate_ratings, generate_square_problem, generate_table

from asvt_bench import complete
from asvt_bench.linalg.lowrank import LowRank
from asvt_bench.machine import free_memory
from asvt_bench.report.section import Plot, Section, Table
from asvt_bench.report.style import add_legend_below, create_panels, solver_line_style
from asvt_bench.report.tables import format_number

SIZES = (1000, 3000, 10_000, 30_000, 100_000, 1_000_000)
BYTES_PER_ROW = 10_000  # a size that would not fit in memory is left out
RANK = 10
SAMPLES_PER_ROW = 120
REPEATS = 5
MAX_REPEATED_SIZE = 100_000  # a larger problem is solved once
REFERENCE_SIZE = 10_000  # where the figure's line of proportional time meets ours
# The number of ratings, or of the table's rows.
NOISY_SIZES = {
    "1 million ratings": 10**6,
    "10 million ratings": 10**7,
    "a 20,000×30 table": 20_000,
    "a 200,000×30 table": 200_000,
}

Measurement = dict[str, Any]


def measure_exact_problem(n: int, seed: int) -> Measurement:
    """Complete an n x n matrix, and measure the error, the time and this process's peak memory."""
    instance, observed = generate_square_problem(n, RANK, SAMPLES_PER_ROW / n, seed)
    truth = instance.truth
    del instance  # to keep it out of the solve's peak memory
    is_repeated = n <= MAX_REPEATED_SIZE
    if not is_repeated:
        _, small_observed = generate_square_problem(1000, RANK, 0.12, seed)
        complete(small_observed)  # loads the kernels

    seconds, result = time_call(partial(complete, observed))
    measurement = {
        "size": n,
        "re": float(LowRank(result.left, result.right).distance(truth) / truth.norm()),
        "rank": result.rank,
        "iterations": result.iterations,
    }
    del result
    if is_repeated:
        seconds = median(measure_seconds(partial(complete, observed)) for _ in range(REPEATS))
    return measurement | {"seconds": seconds, "gib": measure_peak_gib()}


def measure_noisy_problem(name: str, seed: int) -> Measurement:
    """Complete a noisy problem, and measure the error, the time and this process's peak memory."""
    generate = generate_ratings if "ratings" in name else partial(generate_table, n_cols=30)
    problem = generate(NOISY_SIZES[name], seed=seed)
    complete(generate(20_000, seed=seed).data)  # loads the kernels
    seconds, result = time_call(partial(complete, problem.data))
    return {
        "data": name,
        "RMSE": problem.rmse(result.predict(problem.test_rows, problem.test_cols)),
        "estimated": result.held_out_error,
        "seconds": seconds,
        "peak GiB": measure_peak_gib(),
    }


def build_exact_table(measurements: list[Measurement]) -> Table:
    rows = [
        {
            "n": f"{measurement['size']:,}",
            "observed": f"{measurement['size'] * SAMPLES_PER_ROW:,}",
            "RE": format_number(measurement["re"], ".1e"),
            "rank": measurement["rank"],
            "iterations": measurement["iterations"],
            "seconds": format_number(measurement["seconds"]),
            "peak GiB": f"{measurement['gib']:.2f}",
        }
        for measurement in measurements
    ]
    seconds_at_size = {measurement["size"]: measurement["seconds"] for measurement in measurements}
    caption = "Exact data."
    if 1_000_000 in seconds_at_size:
        growth = seconds_at_size[1_000_000] / seconds_at_size[100_000]
        caption += f" 1,000,000 takes {growth:.1f} times as long."
    return Table("scale", caption, pd.DataFrame(rows))


def build_noisy_table(measurements: list[Measurement]) -> Table:
    seconds_of = {measurement["data"]: measurement["seconds"] for measurement in measurements}
    growth = seconds_of["10 million ratings"] / seconds_of["1 million ratings"]
    caption = f"Noisy data, one run each. Ten times the ratings take {growth:.1f} times as long."
    cells = pd.DataFrame(measurements).set_index("data").map(partial(format_number, spec=".4g"))
    return Table("noisy", caption, cells.reset_index())


def draw_time_and_memory(measurements: list[Measurement]) -> Figure:
    table = pd.DataFrame(measurements).set_index("size")
    sizes = table.index
    figure, (time_panel, memory_panel) = create_panels(columns=2)

    proportional = table["seconds"][REFERENCE_SIZE] / REFERENCE_SIZE * sizes
    time_panel.loglog(sizes, table["seconds"], **solver_line_style("asvt_auto"))
    time_panel.loglog(sizes, proportional, ":", color="0.3", label="in proportion to the samples")
    time_panel.set(xlabel="n, for an n × n matrix", ylabel="seconds")

    memory_panel.loglog(sizes, table["gib"], **solver_line_style("asvt_auto"))
    memory_panel.axhline(1, color="0.3", linestyle="--", label="1 GiB")
    memory_panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    memory_panel.yaxis.set_major_formatter("{x:g}")
    memory_panel.yaxis.set_minor_formatter(NullFormatter())
    memory_panel.set(xlabel="n, for an n × n matrix", ylabel="peak memory of the process, GiB")
    add_legend_below(figure, [time_panel, memory_panel])
    return figure


def measure(options: Options) -> Section:
    sizes = [n for n in SIZES if n * BYTES_PER_ROW < free_memory()]
    exact = [call_in_new_process(measure_exact_problem, n, options.seed) for n in sizes]
    noisy = [call_in_new_process(measure_noisy_problem, name, options.seed) for name in NOISY_SIZES]
    draw = partial(draw_time_and_memory, exact)
    return Section(
        "Scale",
        f"complete() with its defaults, on SciPy sparse input of rank {RANK}. Seconds are medians "
        f"of {REPEATS}, or one run above {MAX_REPEATED_SIZE:,}. Memory is the whole "
        "process's peak, making the problem included.",
        tables=[build_exact_table(exact), build_noisy_table(noisy)],
        plots=[Plot("scale", "Time and memory against size.", draw)],
    )
