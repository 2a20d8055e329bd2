"""Each design's share of NaN under on_nan = "skip", and the warning where the shares differ."""

import numpy as np
import pytest
from scipy import stats

import simselect as ss
from simselect.stats.shares import chance_of_so_many, of_the_others

WARNING = "Some designs give NaN more often than others."


class Job(ss.SimulationModel):
    """Design d takes 2 d longer, and never finishes on its worst days: `shares[d]` of them."""

    def __init__(self, shares):
        self.shares = np.array(shares)

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        d, day = batch.column("d"), batch.uniform("day")
        return {"time": np.where(day > 1 - self.shares[d], np.nan, 100 + 30 * day + 2 * d)}


def select(shares, **keys):
    question = {"objective": ss.Minimize("time", 1), "on_nan": "skip", "workers": 1} | keys
    return ss.select(Job(shares), {"d": range(len(shares))}, **question)


def test_a_design_that_wins_by_failing_on_its_bad_days_is_named_with_its_share():
    result = select([0, 0.4])
    winner, loser = result.designs
    assert winner.variables == {"d": 1} and loser.nan_shares == {"time": 0}
    assert winner.nan_shares["time"] == pytest.approx(0.4, abs=0.1)  # three standard errors
    (warning,) = result.warnings
    share = f"{100 * winner.nan_shares['time']:.3g}%"
    assert warning.startswith(WARNING) and f"({share}) of d=1" in warning and "(0%) of d=0" in warning
    assert 'on_nan = "infeasible"' in warning
    assert f" {share}  selected" in str(result) and f"<td>{share}</td>" in result._repr_html_()
    assert result.to_pandas()["time_nan_share"].tolist() == [winner.nan_shares["time"], 0]
    assert ss.Result.from_dict(result.to_dict()) == result


def test_a_table_gives_the_shares_of_its_blanks(tmp_path):
    rng, blanks = np.random.default_rng(0), {"a": 0, "b": 16, "c": 1}
    rows = [f"{name},{'' if n < blanks[name] else rng.normal()},1" for name in blanks for n in range(40)]
    (tmp_path / "runs.csv").write_text("\n".join(["plan,time,other", *rows]))
    table = ss.adapter("table", target=str(tmp_path / "runs.csv"), variables=["plan"])
    result = ss.select(table, objective=ss.Minimize("time", 1), on_nan="skip")
    shares = {design.variables["plan"]: design.nan_shares["time"] for design in result.designs}
    assert shares == {name: number / 40 for name, number in blanks.items()}
    assert any("16 of 40 replications (40%) of plan=b" in warning for warning in result.warnings)


@pytest.mark.parametrize("crn", [True, False])
def test_equal_shares_seldom_draw_the_warning(crn):
    """At 3%, 4 or more of 20 has a chance of 0.003.

    With common random numbers, all the losers may lack a NaN in their first ten replications together.
    """
    results = (
        select([0.1] * 30, objective=ss.Minimize("time", 20), crn=crn, seed=seed) for seed in range(20)
    )
    assert sum(any(text.startswith(WARNING) for text in result.warnings) for result in results) < 4


def test_other_policies_give_no_shares():
    assert "nan_shares" not in select([0, 0], on_nan="error").selected[0].to_dict()


@pytest.mark.parametrize("table", [(3, 10, 0, 10), (80, 204, 0, 10), (0, 5, 7, 9), (400, 1000, 350, 1000)])
def test_the_chance_is_that_of_fishers_test(table):
    events, count, other_events, other_count = table
    cells = [[events, count - events], [other_events, other_count - other_events]]
    assert chance_of_so_many(*table) == pytest.approx(stats.fisher_exact(cells, alternative="greater").pvalue)


def test_replications_that_designs_share_count_once():
    counts = np.array([124, 10, 10, 10])
    assert of_the_others(counts // 10, counts, common=True)[1][0] == 10
    assert of_the_others(counts // 10, counts, common=False)[1][0] == 30
