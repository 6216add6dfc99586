"""The commands that work on configs and results.

Each imports what it needs when it runs, so that `--help` answers at once.
"""

import json
import time
from collections.abc import Callable
from contextlib import closing
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import analysis
from analysis.cli import publishing, terminal
from analysis.cli.fitting import fit_app, parsed

if TYPE_CHECKING:
    import pandas as pd

    from analysis.config.plan import Plan
    from analysis.results import Results

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
app.add_typer(fit_app, name="fit")

_Config = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="The YAML file that describes the experiment.")
]
_Set = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the config for this command only, as in link.p_idle=0.6. An empty "
        "value removes the key. Can be repeated.",
    ),
]
_Target = Annotated[
    str,
    typer.Option(
        metavar="P", help="The largest share of late packets that you accept, such as 1e-3."
    ),
]
_Plot = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE",
        help="Also plot the share of late packets against the key that is solved for. FILE "
        "must end in .pdf, .png or .svg.",
    ),
]
_Json = Annotated[
    bool, typer.Option("--json", help="Print the result as rows of JSON instead of as text.")
]


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print(f"dsaq {analysis.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Find how often a cognitive radio's packets are late, and the best sensing policy for it.

    Start with: dsaq init && dsaq run paper.yaml
    """


@app.command()
def init(
    example: Annotated[
        str,
        typer.Argument(
            help="The example to write: paper, voip, deadline, figure4, algorithm_b_misses, "
            "unequal_channels, ld_accuracy, memory, sensing, radios or measurements. The last one "
            "also writes a made-up packet capture and spectrum recording to fit."
        ),
    ] = "paper",
) -> None:
    """Write an example config, with comments, to EXAMPLE.yaml.

    An existing file is never replaced.
    """
    from analysis.cli.examples import write_example

    config, *others = write_example(example)
    step = f"the commands at the top of {config}" if others else f"dsaq run {config}"
    terminal.say(f"Wrote {', '.join(map(str, [config, *others]))}. Next: {step}")


@app.command()
def check(config: _Config, overrides: _Set = None) -> None:
    """Check a config, and forecast the time and memory of its run.

    It also prints the load under each policy, and whether the queue is stable.
    """
    started = time.perf_counter()
    from analysis.cli import views
    from analysis.experiment.runner import Runner

    plan = _plan(config, overrides)
    with terminal.progress_bar(quiet_seconds=3) as progress:
        policies = Runner(progress=progress, may_fork=True).policies(plan)
    views.show_check(plan, policies, time.perf_counter() - started)


@app.command()
def optimize(config: _Config, overrides: _Set = None, as_json: _Json = False) -> None:
    """Find the config's sensing policies, and print them.

    Each policy is printed as a matrix that says when to stop sensing. With it come the
    large-deviations (LD) estimate of the share of late packets, and that estimate's constants: the
    exponent θ* and the effective bandwidth δ. The config's methods are not run.
    """
    from analysis.cli import views
    from analysis.experiment.runner import Runner
    from analysis.experiment.tables import policies_table

    plan = _plan(config, overrides)
    with terminal.progress_bar(quiet_seconds=3) as progress:
        runner = Runner(progress=progress, may_fork=True)
        policies = runner.policies(plan)
        loads = runner.offered_loads(plan, policies) if as_json else []
    if as_json:
        table = policies_table(plan, policies)
        terminal.show_json(table.assign(offered_load=[loads[point] for point in table["point"]]))
    else:
        views.show_policies(plan, policies)


@app.command()
def run(
    config: _Config,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="The folder for the results. Default: results/NAME, where NAME is the "
            "config's name.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="The number of worker processes. Default: one for each core."
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="ADDRESS", help="Run on the Dask cluster whose scheduler has this address."
        ),
    ] = None,
    overrides: _Set = None,
    overwrite: Annotated[
        bool,
        typer.Option(
            "--overwrite",
            help="Replace the results in DIR if they are another experiment's, or rest on a wrong "
            "θ*. If they are this experiment's, write any damaged files again.",
        ),
    ] = False,
) -> None:
    """Run an experiment, and write its tables, figures and report.

    To resume a run that was interrupted, give the same command again.
    """
    from analysis.cli import views
    from analysis.experiment.runner import Runner
    from analysis.files import slug

    plan = _plan(config, overrides)
    folder = out or Path("results", slug(plan.name))
    try:
        with terminal.progress_bar() as progress:

            def announce(results: "Results") -> None:
                progress("", 0, 0)
                views.show_results(results)

            runner = Runner(workers, scheduler, progress, announce, may_fork=True)
            seed = runner.into(folder, plan, overwrite).info["seed"]
    except KeyboardInterrupt:
        terminal.notice("interrupted; finished work is kept, and the same command carries on")
        raise
    terminal.say(f"Seed {seed}. Tables, figures and report.html are in {folder}")


@app.command()
def solve(
    config: _Config,
    target: _Target,
    key: Annotated[
        str,
        typer.Option(
            "--for",
            metavar="WHAT",
            help="What to solve for: a numeric key of the config, such as link.channels, "
            "link.radios or arrivals.sources; or d_max, for the shortest deadline; or buffer, for "
            "an upper bound on the buffer that is needed. For the smallest buffer that will do, "
            "use link.buffer.",
        ),
    ],
    overrides: _Set = None,
    as_json: _Json = False,
    plot: _Plot = None,
) -> None:
    """Find the values of one key at which few enough packets are late.

    The other keys stay as they are in the config. The answer also names the policy to use.
    """
    _solve(config, overrides, target, key, plot, as_json)


@app.command()
def capacity(
    config: _Config,
    target: _Target,
    overrides: _Set = None,
    as_json: _Json = False,
    plot: _Plot = None,
) -> None:
    """Find the most traffic at which few enough packets are late.

    This is dsaq solve for the key arrivals.scale, which is a factor on all the traffic.
    """
    from analysis.sizing.answers import as_capacity

    _solve(config, overrides, target, "arrivals.scale", plot, as_json, as_capacity)


def _rechecking(command: Callable[..., None]) -> Callable[..., None]:
    """The command, followed by a notice for each of its `folders` whose θ* is wrong."""

    @wraps(command)
    def rechecked(folders: list[Path], **options: Any) -> None:
        from analysis.experiment import recheck

        command(folders, **options)
        for folder in folders:
            if notice := recheck.notice_of(folder):
                terminal.notice(f"{folder}: {notice}")

    return rechecked


app.command()(_rechecking(publishing.figure))
app.command()(_rechecking(publishing.table))


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that dsaq run wrote.")],
) -> None:
    """Redraw the figures and report.html of a result folder."""
    from analysis.experiment import recheck
    from analysis.report.page import redraw
    from analysis.workers.pool import LocalPool

    if notice := recheck.notice_of(folder):
        terminal.notice(f"{folder}: {notice}")
        recheck.add_notice(folder, notice)
    with closing(LocalPool(None, may_fork=True)) as pool:
        redraw(folder, pool.if_at_hand())
    terminal.say(f"Redrew {folder / 'report.html'} and the figures beside it.")


@app.command()
def schema() -> None:
    """Print the JSON Schema of a config.

    An editor can use it to complete and check the keys as you type.
    """
    from analysis.config.schema import Config

    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    print(json.dumps(dialect | Config.model_json_schema(), indent=2))


def _plan(config: Path, overrides: list[str] | None) -> "Plan":
    from analysis.config.plan import load_plan

    plan = load_plan(config, overrides or ())
    for message in plan.notices:
        terminal.notice(message)
    return plan


def _solve(
    config: Path,
    overrides: list[str] | None,
    target: str,
    key: str,
    plot: Path | None,
    as_json: bool,
    json_columns: Callable[["pd.DataFrame"], "pd.DataFrame"] = lambda rows: rows,
) -> None:
    from analysis.cli import views
    from analysis.readers.quantities import number
    from analysis.sizing.answers import public_columns, solutions

    share, plan = parsed("--target", number, target), _plan(config, overrides)
    if plot:
        from analysis.report.figures import solve_figure

        solve_figure.check_path(plot)
    with terminal.progress_bar():
        rows = solutions(plan, share, key)
    if as_json:
        terminal.show_json(json_columns(public_columns(rows)))
    else:
        views.show_solutions(plan, rows, share)
    if plot:
        solve_figure.save(rows, share, plan.period, plot)
        if not as_json:
            terminal.say(f"The plot is in {plot}")
