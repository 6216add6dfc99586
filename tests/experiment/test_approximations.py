"""What a run and `solve` say of the approximations and the bounds."""

import json
import re
from dataclasses import replace

import pytest
from systems import config_of

import analysis
from analysis.methods import METHODS, exact
from analysis.results.status import Status
from analysis.theory import OutOfReachError
from analysis.wording import doubts, glossary, radio, tables, trust
from analysis.wording.answer import answer, answer_with_table

ALL = ["ld", "ld_refined", "ld_load", "martingale_bound", "moment_bound"]


def run(methods, **changes):
    config = config_of("light", methods=methods, policies=["optimal"], d_max=[1, 2, 10])
    return analysis.run(config | changes, workers=1)


def refuse_exact(monkeypatch, status):
    def refuse(*arguments):
        raise OutOfReachError("it cannot", status)

    monkeypatch.setattr(exact, "ExactDelay", refuse)


def test_the_refined_estimate_leads_in_place_of_ld_and_is_called_unchecked():
    results = run(ALL)
    lines = answer(results)
    share = results.tail.query("method == 'ld_refined' and d_max == 10")["probability"].item()
    assert f"an unchecked estimate of the share of late packets is {share:.2e}" in lines[2]
    assert "usually within a factor of 2" in lines[-1] and "add method exact" in lines[-1]
    assert "upper bounds, not estimates" in tables.tail_table(results, 40).footnote


def test_a_bound_is_never_the_answer():
    (line,) = answer(run(["moment_bound"], d_max=2))
    assert "no answer, since none may rest on moment_bound: add method auto" in line


def test_after_a_failed_check_the_refined_estimate_promises_no_more_than_ld(monkeypatch):
    refuse_exact(monkeypatch, Status.FAILED_CHECK)
    text = " ".join(answer(run(["ld_refined", "exact"])))
    assert "orders of magnitude" in text and "usually within" not in text
    assert "ld_refined" not in " ".join(run(["ld", "exact"]).tail["note"])


def test_where_exact_cannot_go_a_reference_is_advised_and_the_advice_works(monkeypatch):
    refuse_exact(monkeypatch, Status.TOO_LARGE)
    results = run(["ld", "exact"])
    assert "add method rare" in doubts.warnings(results)[0]
    assert set(run(["ld", "exact", "rare"]).accuracy["reference"]) == {"rare"}


def test_a_bound_below_the_reference_is_flagged(monkeypatch):
    assert set(run(["moment_bound", "exact"]).accuracy["flagged"]) == {""}
    wrong = replace(METHODS["moment_bound"], tail=lambda arrivals, service, d: 1e-30)
    monkeypatch.setitem(METHODS, "moment_bound", wrong)
    results = run(["moment_bound", "exact"])
    assert set(results.accuracy["flagged"]) == {"bound_below"}
    lines = answer(results)
    assert "below the reference in 3 cases" in lines[0] and "guarantee" not in lines[-1]


@pytest.fixture(scope="module")
def study():
    return run([*ALL, "exact"], sweep={"arrivals.load": [0.2, 0.4, 0.6, 0.8]})


def test_the_verdict_on_each_approximation_follows_its_ratios(study):
    rows = study.approximations.copy()
    rows["ratio"] = 1.0
    rows.loc[(rows["method"] == "ld_refined") & (rows["arrivals.load"] < 0.3), "ratio"] = 0.1
    rows.loc[(rows["method"] == "ld") & (rows["d_max"] < 10), "ratio"] = 40
    first, second, third, _ = trust.lines(replace(study, approximations=rows))
    assert "ld_load is the approximation to trust" in first and "all 12 cases" in first
    assert "9 of 12 cases, and in every case with arrivals.load = 0.4 to 0.8." in second
    assert "10 times too low" in second and second.endswith("arrivals.load = 0.2.")
    assert "4 of 12 cases, and in every case with a deadline of 10 periods." in third
    without = replace(study, approximations=rows[rows["method"] != "ld_load"])
    assert "no approximation can be trusted throughout" in trust.lines(without)[0]


def test_the_page_has_one_table_for_all_deadlines_and_describes_the_radio_that_it_draws(study):
    table, *rest = answer_with_table(study)
    assert table.title.endswith("under policy optimal, solved exactly:") and len(table.rows) == 3
    assert not any(line.startswith("With a deadline") for line in rest)
    assert study.info["radio"]["at"] == {"arrivals.load": 0.4}
    assert list(glossary.methods(study)) == [name for name in METHODS if name in [*ALL, "exact"]]
    assert all(method.description for method in METHODS.values())


def test_the_radio_tells_of_the_bursts():
    arrivals = {"transition": [[0.9, 0.1], [0.4, 0.6]], "rates": [1, 4]}
    facts = run(["ld"], arrivals=arrivals).info["radio"]
    bursts = "20% of the time, in bursts that last 2.5 periods and bring 4 packets a period"
    assert bursts in radio.lines(facts, with_bursts=True)[1]


def test_solve_leads_with_the_refined_estimate_and_keeps_bounds_on_the_safe_side(
    monkeypatch, dsaq, tmp_path
):
    config = config_of("light", methods=ALL, policies=["optimal"], d_max=3)
    rows = analysis.solve(config, 1e-3, "arrivals.load").set_index("method")
    values = rows["value"]
    assert rows["is_answer"].idxmax() == "exact"
    assert max(values["martingale_bound"], values["moment_bound"]) < values["exact"]
    assert values["ld_refined"] == pytest.approx(values["exact"], rel=0.1)

    refuse_exact(monkeypatch, Status.TOO_LARGE)
    for name in ("rare", "fast"):
        monkeypatch.setitem(METHODS, name, replace(METHODS[name], in_solve="never"))
    (tmp_path / "c.yaml").write_text(json.dumps(config))
    printed = dsaq("solve", tmp_path / "c.yaml", "--target", "1e-3", "--for", "d_max").out
    printed = re.sub(r"\s+", " ", printed)
    assert "by the refined large-deviations estimate alone" in printed
    assert "an unchecked estimate" in printed and "are upper bounds" in printed


def test_a_bound_that_is_too_loose_does_not_blame_the_link(monkeypatch):
    loose = replace(METHODS["moment_bound"], tail=lambda arrivals, service, d: 1.0)
    monkeypatch.setitem(METHODS, "moment_bound", loose)
    config = config_of("light", methods="moment_bound", policies=["optimal"], d_max=3)
    notes = analysis.solve(config, 1e-3, "arrivals.load").set_index("method")["note"]
    assert "proves nothing of the link" in notes["moment_bound"]


def test_on_a_bounded_backlog_the_advice_points_to_exact():
    tail = run(["ld_refined", "exact"], link={"channels": 10, "p_idle": 1}).tail
    assert tail.query("method == 'ld_refined'")["note"].str.endswith("exact has the value").all()
