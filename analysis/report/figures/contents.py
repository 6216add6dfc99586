"""Which figures a run gets, and the panels of each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from analysis import report
from analysis.methods import by_rank, leading, method_named
from analysis.report import captions
from analysis.report.figures.approximation_figure import HIGHEST_BOUND, compared_methods
from analysis.report.figures.canvas import Panel, Sharing
from analysis.report.figures.panels import pinned
from analysis.report.figures.policy_figures import MOST_GRAPH_CHANNELS
from analysis.report.figures.sweep_figures import curves_by_word
from analysis.report.typography import lettering
from analysis.report.typography.style import Look, house_style
from analysis.results.stored import SWEEP_FIGURES, Results
from analysis.wording import selection

_MOST_LINES = 6
_MOST_PANELS = 4


@dataclass(frozen=True)
class FigureSpec:
    """A standard figure. `name` is the stem of its files."""

    name: str
    title: str
    caption: str
    panels: list[Panel]
    columns: int | None = None


def figures_of(results: Results) -> Iterator[FigureSpec]:
    """The figures of a run's report, in the order of the page."""
    boxes = _about_boxes(results)
    for spec in _figures(results):
        yield replace(spec, caption=spec.caption.strip() + boxes)


def _about_boxes(results: Results) -> str:
    with house_style():
        names = [name for name in selection.policy_names(results) if not lettering.can_draw(name)]
    if not names:
        return ""
    return (
        f" The font lacks letters of {', '.join(names)}, and draws boxes: give the policy another "
        "name in the config, or use dsaq figure --label NAME=TEXT."
    )


def _sharing(panels: Sequence[Panel]) -> list[Panel]:
    """With one legend for all, if there are several."""
    if len(panels) == 1:
        return list(panels)
    return [Sharing(panel) for panel in panels]


def _figures(results: Results) -> Iterator[FigureSpec]:
    point = selection.featured_point(results)
    if selection.varied_keys(results):
        yield from _figures_of_methods(results, point)
        delays = selection.spread_over(selection.delays(results), len(SWEEP_FIGURES))
        yield from map(partial(_sweep_figure, results, point), SWEEP_FIGURES, delays)
    at = f" At {selection.point_label(results, point)}." if results.info["sweep"] else ""
    names = [group[0] for group in selection.coinciding_policies(results, point)]

    matrices = [name for name in names if name not in results.controllers]

    def for_each_policy(figure: Callable[..., object], of: list[str] = matrices) -> list[Panel]:
        return [partial(figure, results, policy=name, point=point) for name in of]

    if not selection.varied_keys(results) and _has_refinements(results):
        panels = for_each_policy(report.approximations)
        yield _approximations_figure(results, _sharing(panels), "")
    tails = for_each_policy(report.delay_tail, names)
    if len(names) > 1:
        tails.append(partial(report.policy_comparison, results, point=point))
    dots = ""
    if any(method_named(name).is_random for name in selection.shown_methods(results)):
        dots = " A simulated line turns dotted where too few packets were late for an interval."
    yield FigureSpec(
        "delay_tail",
        "The delay tail",
        f"The share of packets that take longer than d.{at}{dots}{_beyond(results, point=point)} "
        + f"{captions.losses(results)} {captions.bounds(selection.shown_methods(results))}".strip(),
        [Sharing(panel) for panel in tails],
    )
    if (selection.rows_at(results.accuracy, point=point)["ratio"] > 0).any():
        yield FigureSpec(
            "ld_accuracy",
            "How far LD is off",
            f"Far out, LD's error tends to a constant factor.{at} Within a period the ratio "
            "swings, as nothing is sent while the radio senses.",
            [partial(report.ld_accuracy, results, point=point)],
        )
    if not matrices:
        return
    yield FigureSpec(
        "policy_matrices",
        "Policy matrices",
        f"With k channels sensed and s found idle, 1 means stop and transmit.{at}",
        _sharing(for_each_policy(report.policy_matrix)),
    )
    has_leaves = point in set(results.leaves["point"])
    if has_leaves and results.policy(matrices[0], point).channels <= MOST_GRAPH_CHANNELS:
        yield FigureSpec(
            "decision_graphs",
            "Decision graphs",
            f"Each period starts at the top and ends at one leaf.{at}",
            _sharing(for_each_policy(report.decision_graph)),
        )
    if point in set(results.exponents["point"]):
        yield FigureSpec(
            "exponents",
            "Where θ* comes from",
            f"The further right a policy's root lies, the faster its tail falls.{at}",
            [partial(report.exponent_curves, results, point=point)],
        )


def _has_refinements(results: Results) -> bool:
    """Whether more than LD has a reference. LD alone has figures of its own."""
    return bool(set(compared_methods(results)) - {"ld"})


def _approximations_figure(results: Results, panels: list[Panel], where: str) -> FigureSpec:
    caption = (
        "Each method's share of late packets, divided by that of the most trustworthy one. At 1 it "
        f"is right, and below 1 it is optimistic. {where} "
    )
    bounds = captions.bounds(compared_methods(results))
    caption = f"{caption.strip()} {bounds}"
    if (results.approximations["ratio"] > HIGHEST_BOUND).any() and bounds:
        caption += " A very loose one runs off the top."
    return FigureSpec("approximations", "How far each approximation is off", caption, panels)


def _figures_of_methods(results: Results, point: int) -> Iterator[FigureSpec]:
    """The methods side by side across a sweep, under the first policy."""
    policy = (selection.matrix_names(results) or results.controllers)[0]
    with_values = set(results.tail[results.tail["probability"] > 0]["method"])
    methods = [method for method in selection.shown_methods(results) if method in with_values]
    keys, delays = selection.varied_keys(results), selection.delays(results)
    if len(keys) == 1:
        cases = [(results, point, d_max) for d_max in selection.spread_over(delays, _MOST_PANELS)]
    else:
        values = selection.spread_over(list(results.policies[keys[1]].unique()), _MOST_PANELS)
        middle = delays[(len(delays) - 1) // 2]
        cases = [(*pinned(results, keys[1], value, point), middle) for value in values]

    def panels(figure: Callable[..., object], **options: object) -> list[Panel]:
        return _sharing(
            [
                partial(figure, part, policy=policy, point=at, d_max=d_max, **options)
                for part, at, d_max in cases
            ]
        )

    where = f"The policy is {policy}, and each panel names its deadline and what it holds fixed."
    if _has_refinements(results):
        yield _approximations_figure(results, panels(report.approximations), where)
    if len(methods) > 1:
        caption = f"The share of late packets by each method. {where}{_beyond(results)} "
        if results.tail["ci_low"].notna().any():
            caption += "Error bars are 95% confidence intervals. "
        yield FigureSpec(
            "sweep_methods",
            "The methods across the sweep",
            caption + captions.bounds(methods),
            panels(report.sweep_curves, methods=methods),
        )


def _beyond(results: Results, **place: float) -> str:
    """A caption's warning, if the figure shows a number that the recording cannot confirm."""
    if selection.rows_at(results.accuracy[leading.is_extrapolated(results)], **place).empty:
        return ""
    return " The model's lowest shares are extrapolated: the recording cannot confirm them."


def _sweep_figure(results: Results, point: int, name: str, d_max: float) -> FigureSpec:
    keys = selection.varied_keys(results)
    if len(keys) == 1:
        panels = _panels_of_one_key(results, point, d_max)
    else:
        panels = _panels_of_two_keys(results, point, d_max)
    held = selection.rows_at(results.policies, point=point).iloc[0]
    caption = "Each policy is found anew at each point." + _beyond(results, d_max=d_max)
    for key in [key for key in results.info["sweep"] if key not in keys[:2]]:
        caption += f" {key} is held at {selection.value_text(held[key])}."
    columns = 2 if len(panels) % 2 == 0 or len(panels) == 5 else None
    return FigureSpec(name, f"The sweep at D_max = {d_max:g}", caption, _sharing(panels), columns)


def _panels_of_one_key(results: Results, point: int, d_max: float) -> list[Panel]:
    """Lines by the best method and by each approximation; LD's accuracy; the collisions."""
    tail = selection.rows_at(results.tail, d_max=d_max)
    has_values = set(tail[tail["probability"] > 0]["method"])
    approximations = [
        name for name in by_rank() if name in has_values and not method_named(name).is_reference
    ]
    options: Look = {"d_max": d_max, "point": point}
    panels: list[Panel] = []
    for method in dict.fromkeys([leading.best_method(tail), *approximations]):
        panels.append(partial(report.sweep_curves, results, method=method, **options))
        if len(selection.policy_names(results)) > 1:
            panels.append(partial(report.sweep_ratio, results, method=method, **options))
    if _is_ld_checked(results, d_max):
        panels.append(partial(report.sweep_ld_accuracy, results, **options))
    if (results.policies["collision_rate"] > 0).any():
        panels.append(partial(report.sweep_collisions, results, point=point))
    return panels


def _panels_of_two_keys(results: Results, point: int, d_max: float) -> list[Panel]:
    """For each policy, a line for each word if a key takes a few words, and else heat maps."""
    keys_of_few_words = [
        key
        for key in selection.varied_keys(results)[:2]
        if key in results.info["sweep_words"] and results.policies[key].nunique() <= _MOST_LINES
    ]
    panels: list[Panel] = []
    for policy in selection.policy_names(results):
        options: Look = {"policy": policy, "d_max": d_max, "point": point}
        if keys_of_few_words:
            panels.append(partial(curves_by_word, results, series=keys_of_few_words[-1], **options))
            continue
        panels.append(partial(report.sweep_map, results, **options))
        if _is_ld_checked(results, d_max):
            panels.append(partial(report.sweep_ld_accuracy, results, **options))
    return panels


def _is_ld_checked(results: Results, d_max: float) -> bool:
    best = leading.best_method(selection.rows_at(results.tail, d_max=d_max))
    return leading.is_reference(best) and bool(results.accuracy["ratio"].notna().any())
