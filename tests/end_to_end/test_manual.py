"""Runs the manual's examples, and checks its links and its reference tables."""

import re
import shlex
import subprocess
from pathlib import Path

import pytest
import typer
from systems import ROOT

from analysis.cli.commands import app
from analysis.config.schema import ArrivalsSection, Config, LinkSection, MethodSettings
from analysis.results import COLUMNS
from analysis.results.status import Flag, Side, Status

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if re.search("```(sh|python)\n", page.read_text())],
    ids=lambda p: p.name,
)
def test_examples_run_and_print_what_the_page_says(page, dsaq, capsys, request):
    if page.name != "measurements.md":
        request.getfixturevalue("no_figures")
    printed, names = "", {}
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "yaml":
            Path(block.split()[1]).write_text(block)
        elif language == "sh":
            finished = [dsaq(*shlex.split(line)[1:]) for line in block.splitlines()]
            assert [(done.status, done.err) for done in finished if done.status] == []
            printed = "".join(done.out for done in finished)
        elif language == "python":
            exec(block, names)
            printed = capsys.readouterr().out
        elif language == "text":
            for line in block.splitlines():
                assert words(line) in words(printed)


def test_the_wrapper_script_works_from_any_folder_and_keeps_its_output_clean(tmp_path):
    printed = subprocess.check_output([ROOT / "scripts/dsaq", "init"], cwd=tmp_path, text=True)
    assert printed == "Wrote paper.yaml. Next: dsaq run paper.yaml\n"
    assert (tmp_path / "paper.yaml").read_text() == (ROOT / "configs/paper.yaml").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]+)#?([\w-]*)\)", page.read_text()):
        assert (page.parent / file).exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", (page.parent / file).read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings
            ]


def test_the_reference_has_every_key_column_and_option():
    config, results, commands = (
        (ROOT / f"docs/{n}.md").read_text() for n in ("config", "results", "commands")
    )
    sections = {
        "": Config,
        "link.": LinkSection,
        "arrivals.": ArrivalsSection,
        "simulation.": MethodSettings,
    }
    for prefix, section in sections.items():
        missing = [
            key for key in section.model_fields if not re.search(rf"`{prefix}{key}\b", config)
        ]
        assert missing == []
    for table, columns in COLUMNS.items():
        assert f"| `{table}.csv` | `{', '.join(columns)}` |" in results
    documented = set(re.findall(r"[\w-]+", " ".join(re.findall(r"`([^`]+)`", commands))))
    group = typer.main.get_command(app)
    for command in (*group.commands.values(), *group.commands["fit"].commands.values()):
        options = [
            name for parameter in command.params for name in parameter.opts if name[0] == "-"
        ]
        assert [name for name in (command.name, *options) if name not in documented] == []


def test_the_reference_has_every_fixed_word():
    page = (ROOT / "docs/results.md").read_text()
    documented = re.findall(
        r"`(\w+)`", page[page.index("## Fixed words") : page.index("## Advice")]
    )
    words = {*Status, *Side, *Flag} - {Status.UNPROVED}  # which stops a command, and is in no table
    assert words - set(documented) == set()
