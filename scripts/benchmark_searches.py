"""Each policy search's time against W, with K = W, p_idle = 0.55 and a load of 0.6."""

import math
from functools import partial

from measuring import best_time, paper_arrivals, print_table, print_targets

from analysis.optimize import SEARCHES, throughput
from sim import Link, ModelError, service_law

CHANNELS = (4, 6, 10, 20, 50, 100, 200, 500, 1000, 2000, 4000)


def seconds(name: str, channels: int) -> float:
    """nan where the search refuses."""
    link = Link(channels, 0.55)
    arrivals = paper_arrivals(
        0.6 * service_law(link, throughput(link)).mean / paper_arrivals().mean
    )
    try:
        return best_time(partial(SEARCHES[name], link, arrivals), repeats=5)
    except ModelError:
        return math.nan


def main() -> None:
    times = {
        channels: {name: seconds(name, channels) for name in SEARCHES} for channels in CHANNELS
    }
    print_table(
        ["W", *(f"`{name}`" for name in SEARCHES)],
        (
            [f"{channels:,}", *("refused" if math.isnan(t) else f"{t:.2g}" for t in row.values())]
            for channels, row in times.items()
        ),
    )
    growth = math.log(times[2000]["optimal"] / times[200]["optimal"], 10)
    print_targets(
        [
            ("`optimal` at W = 1,000 (s)", times[1000]["optimal"], "≤", 0.2),
            ("the power of W by which its time grows, from 200 to 2,000", growth, "≤", 2),
        ]
    )


if __name__ == "__main__":
    main()
