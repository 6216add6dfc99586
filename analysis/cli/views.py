"""What `check`, `optimize`, `run` and `solve` print."""

import math
from typing import Any

import pandas as pd
from loky import cpu_count

from analysis.cli import terminal
from analysis.config.load import highest_throughput
from analysis.config.plan import Plan
from analysis.experiment.alternatives import foreseen_troubles
from analysis.experiment.description import described_radio
from analysis.experiment.forecast import forecast
from analysis.experiment.policies import RatedPolicies, distinct, first_radio, jobs_of
from analysis.experiment.tables import policies_table
from analysis.methods import METHODS
from analysis.methods.auto import AUTO
from analysis.methods.job import Job, RatedPolicy, Stability
from analysis.methods.ld import exponential_estimate
from analysis.methods.rating import why_no_exponent
from analysis.methods.simulation import Simulation
from analysis.results import Results
from analysis.wording import answer, doubts, notes, phrases, radio, solved, tables
from analysis.wording.selection import spread_over, value_text

_MOST_ROWS = 40
_MOST_MATRIX_CHANNELS = 36


def show_check(plan: Plan, policies: RatedPolicies, seconds_so_far: float) -> None:
    """The radio, its policies, and what a run would take; finding them took `seconds_so_far`."""
    jobs = distinct(jobs_of(plan, policies))
    ahead = forecast(plan, policies, jobs, cpu_count())
    terminal.say(f"{plan.name}: the config is valid.\n")
    _show_radio(first_radio(plan, policies))
    table = policies_table(plan, policies)
    terminal.show_table(tables.policies_table(table, list(plan.config.sweep), _MOST_ROWS))
    lines = [
        doubts.stability(table),
        f"Points: {len(plan.points):,}. Policies: {len(plan.policies)}. Values of D_max: "
        f"{len(plan.d_max)}. Methods: {', '.join(dict.fromkeys(plan.config.methods))}.",
        *(
            _simulated(name, method, jobs)
            for name in plan.methods
            if isinstance(method := METHODS[name], Simulation)
        ),
        *_choices_of_auto(jobs),
        f"On this machine, with {phrases.counted(ahead.workers, 'worker')}, a run takes roughly "
        f"{phrases.wait_text(seconds_so_far + ahead.seconds)} and "
        f"{phrases.bytes_text(ahead.memory)} of memory.",
    ]
    terminal.show_list("The job", lines)
    terminal.show_list("What will not work", doubts.foreseen(*foreseen_troubles(plan, jobs)))


def _choices_of_auto(jobs: list[Job]) -> list[str]:
    sample = spread_over([job for job in jobs if job.method == "auto"], _MOST_ROWS)
    firsts = filter(None, map(AUTO.first_choice, sample))
    names = list(dict.fromkeys(job.method for job in firsts))
    if not names:
        return []
    return [
        f"auto will start with {phrases.listed(names)}, and go on to others if that falls short."
    ]


def _simulated(name: str, method: Simulation, jobs: list[Job]) -> str:
    own = [job for job in jobs if job.method == name and not method.obstacle(job)]
    runs = sum(map(method.planned, own))
    periods = sum(method.planned(job) * (method.periods(job) + method.warmup(job)) for job in own)
    more = "; precision may add more" if any(job.settings.precision for job in own) else ""
    return (
        f"{name}: {phrases.counted(runs, 'replication')}, {periods:,} periods in all with "
        f"warm-up{more}."
    )


def show_policies(plan: Plan, policies: RatedPolicies) -> None:
    """Each policy's θ* and LD estimates, and its matrix if there is one point."""
    table = policies_table(plan, policies)
    terminal.show_table(tables.policies_table(table, list(plan.config.sweep), len(table)))
    rows = [
        [
            *map(value_text, point.values.values()),
            name,
            *(_ld_cell(rated, d) for d in plan.d_max),
        ]
        for point, by_name in zip(plan.points, policies, strict=True)
        for name, rated in by_name.items()
    ]
    header = [*plan.config.sweep, "policy", *(tables.delay(d, plan.period) for d in plan.d_max)]
    title = "LD estimate of P(delay > D_max), by D_max"
    terminal.show_table(tables.Table(title, header, rows, _about_ld(plan, policies)))
    if len(policies) > 1:
        terminal.say("For the matrices at one point, give its values with --set.")
        return
    for name, rated in policies[0].items():
        terminal.show_list(f"{name}: 1 stop, 0 sense on, · unreachable", _matrix_lines(rated))


def _about_ld(plan: Plan, policies: RatedPolicies) -> str:
    lines = []
    for point, by_name in zip(plan.points, policies, strict=True):
        if any(rated.stability == Stability.STABLE for rated in by_name.values()):
            lines.append(f"A dash means no θ*: {why_no_exponent(point)}.")
        elif point.link.buffer:
            lines.append(f"{notes.UNBOUNDED}.")
    return "\n".join(dict.fromkeys(lines))


def _ld_cell(rated: RatedPolicy, d: float) -> str:
    value = exponential_estimate(rated.exponent.decay_rate, d).probability
    is_too_small = math.isnan(value) and rated.has_root
    return "too small" if is_too_small else phrases.probability(value)


def _matrix_lines(rated: RatedPolicy) -> list[str]:
    policy = rated.matrix_policy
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
    """A run's answer, its tables and its warnings."""
    _show_radio(results.info["radio"])
    lines = answer.answer(results)
    terminal.show_list("The answer", lines)
    terminal.show_table(tables.tail_table(results, _MOST_ROWS))
    terminal.show_table(tables.policies_table(results.policies, results.info["sweep"], _MOST_ROWS))
    ratios = tables.approximations_table(results, _MOST_ROWS)
    terminal.show_table(ratios if ratios.rows else tables.accuracy_table(results, _MOST_ROWS))
    terminal.show_list("Warnings", doubts.warnings(results))
    if terminal.scrolls():
        terminal.show_list("The answer again", lines)


def show_solutions(plan: Plan, rows: pd.DataFrame, target: float) -> None:
    """The answer and the table of `solve`, from the rows of `sizing.answers.solutions`."""
    point = plan.points[0]
    facts = described_radio(plan, 0, highest_throughput(point.link))
    _show_radio(facts, " as the config has it")
    lines = solved.answer(rows, target, plan.period, facts)
    terminal.show_list(solved.title(rows["key"].iloc[0], target), lines)
    terminal.show_table(solved.table(rows, plan.period))


def _show_radio(facts: dict[str, Any], scope: str = "") -> None:
    """A folder of the first format has none."""
    if facts:
        terminal.show_list(radio.title(facts) + scope * (not facts["at"]), radio.lines(facts))
