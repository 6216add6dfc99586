"""LD over the exact tail for on-off sources with ever longer bursts, on the `paper` link."""

from measuring import LINK, print_table

from analysis.optimize import optimal
from analysis.theory import ExactDelay
from sim import Arrivals, service_law

DELAYS = (1, 2, 10, 50)


def row(peak: int, duty: float, burst: int) -> list[str]:
    leaving = 1 / burst
    entering = leaving * duty / (1 - duty)
    arrivals = Arrivals([[1 - entering, entering], [leaving, 1 - leaving]], [0, peak])
    delay = ExactDelay(arrivals, service_law(LINK, optimal(LINK, arrivals)))
    ratios = [delay.exponent.tail(d) / delay.tail(d) for d in DELAYS]
    return [
        str(peak),
        f"{duty:.0%}",
        str(burst),
        f"{delay.tail(2):.2g}",
        *(f"{r:.2g}" for r in ratios),
    ]


if __name__ == "__main__":
    header = ["peak rate", "time on", "mean burst (periods)", "exact at d = 2"]
    print_table(
        [*header, *(f"LD / exact, d = {d}" for d in DELAYS)],
        (row(peak, 0.2, burst) for peak in (8, 15, 30) for burst in (2, 10, 100)),
    )
