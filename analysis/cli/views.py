"""What `check`, `optimize` and `run` print."""

from analysis import summary, verdict
from analysis.cli import terminal
from analysis.experiment.cell import Cell, Design
from analysis.experiment.design import Designs, cells_of, distinct_cells
from analysis.experiment.methods import METHODS
from analysis.experiment.plan import Plan
from analysis.experiment.simulation import Simulation
from analysis.experiment.solvers import ld
from analysis.experiment.tables import policies_table
from analysis.results import Results

_MOST_ROWS = 40
_MOST_MATRIX_CHANNELS = 36


def show_check(plan: Plan, designs: Designs) -> None:
    terminal.say(f"{plan.name}: the config is valid.\n")
    policies = policies_table(plan, designs)
    terminal.show_table(summary.policies_table(policies, list(plan.config.sweep), _MOST_ROWS))
    unstable = int((policies["theta"] == 0).sum())
    stability = "The queue is stable under every policy."
    if unstable:
        stability = (
            f"The queue is unstable in {unstable:,} of {len(policies):,} cases (load 1 or more); "
            "those are not simulated."
        )
    cells = distinct_cells(plan, designs)
    seconds = sum(METHODS[cell.method].seconds(cell) for cell in cells)
    time = f"{max(seconds, 1):,.0f} s" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"
    lines = [
        stability,
        f"Points: {len(plan.points):,}. Policies: {len(plan.policies)}. Values of D_max: "
        f"{len(plan.d_max)}. Methods: {', '.join(dict.fromkeys(plan.config.methods))}.",
        *(_simulated(method, cells) for method in plan.replications),
        f"Very roughly {time} on one core.",
    ]
    terminal.show_list("The job", lines)


def _simulated(name: str, cells: list[Cell]) -> str:
    method = METHODS[name]
    assert isinstance(method, Simulation)
    own = [cell for cell in cells if cell.method == name and not method.obstacle(cell)]
    runs = sum(map(method.planned, own))
    periods = sum(method.planned(c) * (method.periods(c) + method.warmup(c)) for c in own)
    more = "; precision may add more" if any(cell.settings.precision for cell in own) else ""
    return f"{name}: {runs:,} replications, {periods:,} periods in all with warm-up{more}."


def show_designs(plan: Plan, designs: Designs) -> None:
    policies = policies_table(plan, designs)
    terminal.show_table(summary.policies_table(policies, list(plan.config.sweep), len(policies)))
    rows = [
        [*(f"{value:g}" for value in point.values.values()), name, *_ld_cells(cell)]
        for point, by_name in zip(plan.points, designs, strict=True)
        for (name, method), cell in cells_of(plan, point, by_name).items()
        if method == plan.methods[0]
    ]
    header = [*plan.config.sweep, "policy", *(summary.delay(d, plan.period) for d in plan.d_max)]
    terminal.show_table(summary.Table("LD estimate of P(delay > D_max), by D_max", header, rows))
    if len(designs) > 1:
        terminal.say("For the matrices at one point, give its values with --set.")
        return
    for name, design in designs[0].items():
        terminal.show_list(f"{name}: 1 stop, 0 sense on, · unreachable", _matrix_lines(design))


def _ld_cells(cell: Cell) -> list[str]:
    estimates = ld(cell).estimates
    return [
        summary.probability(e.probability) if e.probability >= 0 else "too small" for e in estimates
    ]


def _matrix_lines(design: Design) -> list[str]:
    policy = design.policy
    if policy.channels > _MOST_MATRIX_CHANNELS:
        return [
            f"thresholds {list(policy.thresholds)}" if policy.thresholds else "too large to print"
        ]
    return [
        f"k = {k:<3}"
        + " ".join(str(stop) if policy.reachable[k, s] else "·" for s, stop in enumerate(row))
        for k, row in enumerate(policy.rows)
    ]


def show_results(results: Results) -> None:
    keys = results.info["sweep"]
    terminal.show_table(summary.policies_table(results.policies, keys, _MOST_ROWS))
    terminal.show_table(summary.tail_table(results, _MOST_ROWS))
    terminal.show_table(summary.accuracy_table(results, _MOST_ROWS))
    terminal.show_list("The answer", verdict.answer(results))
    terminal.show_list("Warnings", verdict.warnings(results))
    terminal.say(
        f"Seed {results.info['seed']}. Tables, figures and report.html are in {results.folder}"
    )
