"""The rows of `solve`: which methods scan each case, and which of them is the answer."""

import logging
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import pandas as pd

from analysis import coverage
from analysis.config.plan import Plan, features_among
from analysis.config.policies import notice_of_stand_ins
from analysis.config.recordings import for_replay, is_replaced, replayable
from analysis.coverage.stand_in import STAND_INS
from analysis.errors import InputError, quoted
from analysis.experiment.accuracy import replay_disagreement
from analysis.methods import METHODS, by_rank, leading
from analysis.methods.auto import IN_TURN
from analysis.methods.extrapolation import extrapolations
from analysis.methods.job import Recordings
from analysis.optimize.deadline import CLEARLY_LOWER, probe
from analysis.results.status import Flag, Status
from analysis.sizing.keys import Question, checked_key
from analysis.sizing.solution import LATE_PACKETS_TO_SEE, Solution, simulated_packets
from analysis.sizing.trials import InvalidValueError, Trials
from analysis.theory import OutOfReachError
from analysis.threads import one_thread
from analysis.wording.solved import Finding

_log = logging.getLogger("dsaq")
_FOR_SHOWING = ["leads", "notation", "curve", "is_log", "written_d_max"]
_FIRST_OF_CAPACITY = ["scale", "mean_arrivals", "note"]


def solutions(plan: Plan, target: float, key: str) -> pd.DataFrame:
    """The rows of `analysis.solve`, with further columns for printing and drawing them."""
    if not 1e-240 <= target < 1:
        raise InputError(f"--target: {target:g} is out of range; use a probability such as 1e-3")
    key = checked_key(key)
    if any(system.arrivals.is_trace_alone for system in plan.systems):
        raise InputError(
            "arrivals: solving needs a model of the traffic, and this is only a trace: fit one "
            "with `dsaq fit traffic`, or try values of the key under `dsaq run`"
        )
    if plan.controllers:
        raise InputError(
            f"policies: solving cannot run the controller {quoted(plan.controllers[0])}: remove "
            f"it, or sweep {key} under analysis.run"
        )
    if plan.config.simulation.seed is None:
        plan = replace(plan, seed=0)
    added = (STAND_INS.keys() & {key}) - features_among(plan.points)  # the plan tells the rest
    if notice := notice_of_stand_ins(plan.policies, added):
        _log.warning(notice)
    # The key is the answer, so points that differ in it alone are one.
    distinct = {
        tuple((k, v) for k, v in system.point.values.items() if k != key): (system, recorded)
        for system, recorded in zip(plan.systems, _recordings(plan), strict=True)
    }
    rows = []
    with one_thread():
        for index, (values, (system, recorded)) in enumerate(distinct.items()):
            question = Question(key, plan, system)
            found = list(_of_one_system(Trials(question, target, recorded), target))
            if system.link.p_idle_margin is not None:
                cautious = Trials(question, target, Recordings(), is_cautious=True)
                for solution in found:
                    solution.add_cautious_value(cautious)
            rows += [{"point": index, **dict(values), **solution.row()} for solution in found]
    return pd.DataFrame(rows)


def public_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `solutions`, as users get them."""
    return rows.drop(columns=_FOR_SHOWING)


def as_capacity(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of `analysis.solve` for `arrivals.scale`, as `analysis.capacity` has them."""
    rows = rows.rename(columns={"value": "scale"})
    labels = list(rows.columns[: rows.columns.get_loc("key")])
    order = list(dict.fromkeys([*labels, *_FIRST_OF_CAPACITY, *rows.columns]))
    return rows[order].drop(columns=["key", "bound", "unit"])


def _of_one_system(trials: Trials, target: float) -> Iterator[Solution]:
    plan = trials.plan
    delays = (plan.first_d_max,) if trials.description.is_limit else plan.d_max
    found = {
        (name, d): _by_each_method(trials, name, d, target)
        for name in plan.policies
        for d in delays
    }
    for d in delays:
        answers = [each for name in plan.policies for each in found[name, d] if each.leads]
        _look_for_a_better_policy(answers)

    def place(solution: Solution) -> int:
        if solution.leads and METHODS[solution.method].needs_recordings:
            return -1
        return list(METHODS).index(solution.method)

    for name in plan.policies:
        yield from sorted((each for d in delays for each in found[name, d]), key=place)


def _by_each_method(trials: Trials, name: str, d: float, target: float) -> list[Solution]:
    """Each method says when it takes part: see `Method.in_solve`."""
    found = []
    for method, traits in METHODS.items():
        if trials.key == "link.buffer" and traits.is_approximate:
            continue  # it would give one tail at every size
        is_listed = traits.in_solve == "listed" and method in trials.plan.config.methods
        if (is_listed or traits.in_solve == "always") and not traits.needs_recordings:
            found.append(Solution(trials, name, method, d, target))
    for method in by_rank():
        if _should_stand_in(method, found):
            found.append(Solution(trials, name, method, d, target))
    model = answer = _most_trusted(found)
    if not trials.recordings.is_empty:
        replayed = None
        if _replay_follows_the_key(trials):
            replayed = Solution(trials, name, "replay", d, target)
            found.append(replayed)
        if _replay_leads(model, replayed) and replayed:
            answer = replayed
    answer.leads = True
    for solution in dict.fromkeys([model, answer]):
        solution.findings += _extrapolations(solution)
    return found


def _should_stand_in(method: str, found: list[Solution]) -> bool:
    trials = found[0].trials
    is_auto = "auto" in trials.plan.methods and method in dict(IN_TURN) and method != "simpy"
    if not (is_auto or METHODS[method].in_solve == "stand_in"):
        return False
    references = [each for each in found if METHODS[each.method].is_reference]
    if not all(each.failure and each.method != method for each in references):
        return False
    features = features_among([trials.system.point]) | (STAND_INS.keys() & {trials.key})
    if coverage.declined(method, features):
        return False
    if is_auto and not METHODS[method].needs_theory:
        return True
    if any(each.has(Status.FRACTIONAL) for each in references):
        return False  # the cure is batch: constant
    # Solvers share their inputs, so one cannot stand in for another that failed its check.
    is_beyond_theory = any(each.has(Status.SIMULATED_ONLY, Status.FAILED_CHECK) for each in found)
    if METHODS[method].needs_theory:
        return not is_beyond_theory
    can_lose = trials.system.point.link.loses_packets or trials.key == "link.buffer"
    late_packets = simulated_packets(trials, method) * found[0].target
    return is_beyond_theory or can_lose or late_packets >= LATE_PACKETS_TO_SEE


def _most_trusted(found: list[Solution]) -> Solution:
    """If no method has a value, the last that was tried, whose note says why."""
    ranked = [each for each in found if each.method in by_rank()]
    has_failed_check = any(each.has(Status.FAILED_CHECK) for each in found)

    def distrust(solution: Solution) -> float:
        return leading.distrust(
            solution.method, solution.has(Status.FEW_EVENTS, Status.UNSEEN_STATE), has_failed_check
        )

    return min((each for each in ranked if not each.failure), key=distrust, default=ranked[-1])


def _replay_follows_the_key(trials: Trials) -> bool:
    recorded = trials.recordings
    if trials.key == "link.channels" and recorded.channel_states is not None:
        return False
    return not is_replaced(trials.key, recorded)


def _replay_leads(model: Solution, replayed: Solution | None) -> bool:
    """Whether the recording overrules the model. If they disagree, the model's row says so."""
    disagreement = _disagreement(model, follows=replayed is not None)
    if not disagreement:
        return False
    model.findings.append(
        {"status": Status.CONTRADICTED, "follows": bool(replayed), **disagreement}
    )
    if replayed is None or replayed.failure:
        return False
    return leading.replay_leads(
        is_higher=disagreement["flag"] == Flag.REPLAY_HIGHER,
        is_lower=disagreement["flag"] == Flag.REPLAY_LOWER,
        is_seen=not replayed.has(Status.SHORT_RUN, Status.FEW_EVENTS),
        is_never_busy=model.trials.recordings.is_never_busy,
    )


def _disagreement(model: Solution, follows: bool) -> Finding | None:
    """Replay against the model: at its value if replay `follows` the key, or as the config is."""
    trials, plan = model.trials, model.trials.plan
    with suppress(OutOfReachError):
        if follows and model.value is not None:
            point, policy = trials.point(model.value), model.policy_at(model.value)
            limit = trials.limit(model.value, model.d)
        elif trials.description.is_limit:
            return None
        else:
            point, limit = trials.system.point, model.d
            policy, _ = plan.policies[model.name].at(point, plan.first_d_max)
        seen = trials.estimate("replay", point, policy, limit)
        expected = trials.estimate(model.method, point, policy, limit)
        for flag in replay_disagreement(seen, expected.probability, True):
            return dict(flag)
    return None


def _extrapolations(solution: Solution) -> list[Finding]:
    """Whether the recordings can show the target, at the value that was found."""
    trials, value = solution.trials, solution.value
    recordings = trials.plan.recordings.at_points[trials.system.point.index]
    if recordings.is_empty or value is None:
        return []
    point = trials.point(value)
    found = extrapolations(
        point,
        trials.rated(point, solution.policy_at(value), with_relaxation=True),
        {trials.limit(value, solution.d): solution.target},
        recordings,
        replayable(recordings, point, [*trials.plan.config.sweep, trials.key]),
        trials.description.is_buffer,
    )
    return [{"status": Status.SHORT_RUN, **each} for each in found.values()]


def _look_for_a_better_policy(answers: list[Solution]) -> None:
    """Just past the best of the listed policies' values, or where they come nearest."""
    trials = answers[0].trials
    sources = trials.plan.policies.values()
    if trials.description.is_buffer or any(source.minimises_tail for source in sources):
        return
    best = min(answers, key=lambda a: math.inf if a.value is None else trials.axis.ease(a.value))
    value = best.nearest if best.value is None else best.neighbour
    if value is None or best.method != "exact" or best.failure:
        return
    point = trials.point(value)
    if not coverage.has_chain(point.link):
        return
    listed = []
    for answer in answers:
        with suppress(OutOfReachError, InvalidValueError):
            if trials.rated(point, answer.policy_at(value)).is_stable:
                listed.append(answer.policy_at(value))
    if not listed:
        return
    for _, tail, _ in probe(point.link, point.arrivals, listed, [trials.deadline(value, best.d)]):
        if tail * CLEARLY_LOWER < best.target:
            at = trials.axis.reported(value)
            best.findings.append({"status": Status.BETTER_POLICY, "at": at, "tail": tail})


def _recordings(plan: Plan) -> list[Recordings]:
    """They are used even where `methods` lacks replay, if they can be."""
    if plan.recordings.replayed or not plan.recordings.read:
        return plan.recordings.at_points
    try:
        read = for_replay(plan.recordings, plan.document, plan.grid, plan.systems)
    except InputError as error:
        _log.warning(f"the answer is not checked against the recording: {error}")
        return [Recordings()] * len(plan.systems)
    for notice in dict.fromkeys(read.notices):
        _log.warning(notice)
    return read.at_points
