"""Control variates, on models whose means and correlations are known."""

import re

import numpy as np
import pytest
from scipy import stats

import simselect as ss
from simselect.procedures.anytime.bounds import bounds_for
from simselect.procedures.anytime.schedule import Risk, Schedule
from simselect.procedures.base import Column
from simselect.procedures.controls import Controls
from simselect.procedures.samples import Ledger, Samples


class Shop(ss.SimulationModel):
    """Three of ten controls explain a share of each output's variance, differently in each design."""

    def __init__(self, explained, gives_controls=True):
        self.explained, self.gives_controls = explained, gives_controls

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        draws, i = batch.normal("draws", 10), batch.column("i")
        effect = np.where(i % 2, draws[:, :3].sum(axis=1), -draws[:, 2:5].sum(axis=1)) / 3**0.5
        own = batch.normal("own", 4)[np.arange(len(batch)), i]
        noise = self.explained**0.5 * effect + (1 - self.explained) ** 0.5 * own
        controls = {f"<control> {k}": draws[:, k] for k in range(10)} if self.gives_controls else {}
        return {"wait": 5 - 0.1 * i + noise, **controls}


LIMIT = {"objective": ss.Minimize("i"), "constraints": ss.AtMost("wait", 4.85, 0.05)}
BEST = {"objective": ss.Minimize("wait", 0.05)}


def cost(model, question):
    return sum(ss.select(model, {"i": range(4)}, seed=seed, **question).replications for seed in range(6))


@pytest.mark.parametrize("question", [LIMIT, BEST], ids=["constraint", "objective"])
def test_controls_save_about_the_variance_that_they_explain(question):
    assert cost(Shop(0.8), question) < 0.45 * cost(Shop(0.8, False), question)


@pytest.mark.parametrize(("on_nan", "is_adjusted"), [("error", True), ("skip", False)])
def test_controls_are_not_used_where_replications_may_be_skipped(on_nan, is_adjusted):
    result = ss.select(Shop(0.8), {"i": range(4)}, on_nan=on_nan, **LIMIT)
    assert result.selected[0].outputs["wait"].adjusted == is_adjusted


def test_a_further_objective_is_adjusted_in_its_own_sign():
    class Both(Shop):
        def simulate_batch(self, batch):
            outputs = super().simulate_batch(batch)
            return outputs | {"sales": 20 + 2 * outputs["wait"]}

    objectives = [ss.Minimize("wait", 0.3), ss.Maximize("sales", 0.6)]
    for design in ss.select(Both(0.8), {"i": range(4)}, objective=objectives).selected:
        sales = design.outputs["sales"]  # 4 standard errors
        assert sales.adjusted and sales.mean == pytest.approx(30 - 0.2 * design.variables["i"], abs=0.4)


def test_useless_controls_cost_little():
    assert cost(Shop(0), LIMIT) < 1.25 * cost(Shop(0, False), LIMIT)  # the seeds' own noise is about 10%


@pytest.mark.parametrize(
    "keys", [{}, {"batch_size": 2}, {"search": "genetic", "max_replications": 3000}], ids=str
)
def test_a_result_says_which_means_are_adjusted_and_hides_the_controls(keys):
    result = ss.select(Shop(0.9), {"i": range(4)}, **LIMIT, **keys)
    wait = result.selected[0].outputs["wait"]
    assert wait.adjusted and abs(wait.mean - 4.8) < wait.high - wait.low < 0.3
    assert set(result.selected[0].outputs) == {"wait", "i"} and not result.selected[0].outputs["i"].adjusted
    assert "* is adjusted" in str(result) and ss.Result.from_dict(result.to_dict()) == result
    assert list(ss.replicate(Shop(0.9), {"i": 0}, 1)) == ["wait"]


def test_the_order_in_which_controls_first_appear_does_not_matter():
    rows, found = np.random.default_rng(0).normal(size=(6, 3)), []
    rows[:2, 2] = np.nan
    for order, width in ([0, 1, 2], 2), ([2, 1, 0], 3):
        controls, names = Controls(), [f"<control> {k}" for k in order]
        controls.add(1, np.array([7]), np.array([2]), names[:width], rows[:2, order[:width]])
        controls.add(1, np.array([7]), np.array([4]), names, rows[2:, order])
        found.append(controls.of(1, 7, 3, 2))
    assert found[0] == pytest.approx(np.nan_to_num(rows).reshape(3, 2, 3).mean(axis=1))
    assert np.array_equal(*found)


@pytest.mark.parametrize("with_controls", [True, False])
def test_an_aimed_or_adjusted_bound_fails_at_most_at_its_level(with_controls):
    """Each design is one trial, with 20 controls to overfit. The margin is three standard errors."""
    trials, level, rng = 700, 0.3, np.random.default_rng(0)
    schedule, everyone = Schedule(10), np.arange(700)
    samples = Samples(trials, ledger=Ledger(controls=Controls() if with_controls else None))
    bounds, failed = bounds_for(samples, 0, Column(tolerance=0.1), schedule), np.zeros(trials, dtype=bool)
    names = [f"<control> {k}" for k in range(20)]
    for size in (10, 17, 24, 29, 42, 60, 72, 124, 215, 258, 446):
        amounts = size - samples.counts
        draws = rng.normal(size=(amounts.sum(), 21))
        if with_controls:
            samples.ledger.controls.add(1, everyone, amounts, names, draws[:, 1:])
        samples.record(everyone, amounts, draws[:, :3].sum(axis=1, keepdims=True))
        bounds.update(everyone)
        failed |= bounds.means + bounds.margin(everyone, Risk(level), 1) < 0
    assert 0.1 * trials < failed.sum() <= stats.binom.isf(0.001, trials, level)


class Parting(ss.SimulationModel):
    """Design 1 looks worse by delta. But it gains 1.4 in one replication of 200, and so is better by more."""

    gives_controls = True

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        difference = 0.003 + 1e-4 * batch.normal("drift") - 1.4 * (batch.uniform("parts") < 0.005)
        return {"wait": batch.normal("common") + batch.column("i") * difference}


@pytest.mark.parametrize("on_nan", ["error", "skip"])
def test_a_jump_in_aligned_differences_is_found_though_it_is_rarer_than_the_rarest_event(on_nan):
    """119 replications miss it in 55% of runs. At 5% wrong, 5 or more of 20 has a chance of 0.003."""
    question = {"objective": ss.Minimize("wait", 0.003), "workers": 1, "on_nan": on_nan}
    results = [ss.select(Parting(), {"i": [0, 1]}, seed=seed, **question) for seed in range(20)]
    assert sum(result.selected[0].variables["i"] == 0 for result in results) < 5


@pytest.mark.parametrize("procedure", ["kn", "clark-yang", "nelson-matejcik"])
def test_a_published_procedure_promises_nothing_where_its_first_stage_could_miss_such_a_jump(procedure):
    result = ss.select(Parting(), {"i": [0, 1]}, objective=ss.Minimize("wait", 0.003), procedure=procedure)
    assert result.status == "heuristic" and result.guarantee is None
    n0 = int(re.search(r"remove variance_reduction, or set n0 = (\d+)", result.warnings[-1])[1])
    assert n0 == pytest.approx(np.log(20) * 2**0.5 / 0.003, rel=0.2)  # 3 s.e. of the sample's sd


def test_a_published_procedure_gets_a_first_stage_that_shows_the_rarest_event_unless_one_is_set():
    question = {"objective": ss.Minimize("wait", 0.2), "constraints": ss.AtMost("wait", 9, 1)}
    left_open = ss.select(Parting(), {"i": [0, 1]}, procedure="kn", **question)
    assert left_open.status == "certified" and left_open.details["n0"] == 119
    assert min(design.replications for design in left_open.designs) >= 119
    given = ss.select(Parting(), {"i": [0, 1]}, procedure={"name": "kn", "n0": 20}, **question)
    assert given.status == "heuristic" and "set n0 = 119" in given.warnings[-1]
    unguarded = ss.select(Parting(), {"i": [0, 1]}, procedure="kn", rarest_event=False, **question)
    assert unguarded.status == "certified" and unguarded.replications < 119


class HiddenLoss(ss.SimulationModel):
    """Design 0 looks better by 0.1, but loses `loss` in 4% of replications. A control explains most noise."""

    gives_controls = True

    def __init__(self, loss):
        self.loss = loss

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        control, first = batch.normal("control"), batch.column("i") == 0
        own = 0.02 * batch.normal("own") - 0.1 + self.loss * (batch.uniform("loss") < 0.04)
        return {"wait": 0.98 * control + 0.2 * batch.normal("common") + first * own, "<control> x": control}


def test_a_rival_is_spared_replications_only_where_the_leaders_adjusted_values_show_no_loss():
    """With the loss, design 0 is worse by 0.06. At 5% wrong, 6 or more of 40 has a chance of 0.014."""

    def runs(loss, seeds):
        question = {"objective": ss.Minimize("wait", 0.05), "max_replications": 300, "workers": 1}
        return [ss.select(HiddenLoss(loss), {"i": [0, 1]}, seed=seed, **question) for seed in range(seeds)]

    # A jump of 5 standard deviations would need 100, and one of as many adjusted ones 20. Up to 3
    # previews come on top.
    assert np.median([min(each.replications for each in result.designs) for result in runs(0, 5)]) <= 38
    certified = [result for result in runs(4, 40) if result.status == "certified"]
    assert sum(result.selected[0].variables["i"] == 0 for result in certified) < 6


class UntilFailure(ss.SimulationModel):
    """Its control has a mean of 0 only through an event that no sample shows."""

    gives_controls = True

    def simulate(self, design, streams):
        hours = 20 + streams["hours"].normal()
        return {"wait": hours, "<control> failures": 1e7 * (streams["rare"].random() < 1e-7) - hours / 20}


def test_a_control_whose_sample_is_far_from_zero_is_not_used():
    result = ss.select(
        UntilFailure(), {"i": [0]}, objective=ss.Minimize("i"), constraints=ss.AtMost("wait", 21, 0.5)
    )
    assert result.selected[0].outputs["wait"].mean == pytest.approx(20, abs=0.4)  # 4 standard errors


class NearlyAlike(ss.SimulationModel):
    """The designs' controls differ by a trace that explains their difference, and seldom by far more."""

    gives_controls = True

    def simulate(self, design, streams):
        raise NotImplementedError

    def simulate_batch(self, batch):
        i, drift = batch.column("i"), batch.normal("drift")
        parted = (batch.uniform("parts") < 0.01) * batch.normal("jump")
        control = batch.normal("control") + i * (1e-8 * drift + parted)
        return {"wait": batch.normal("common") + i * (0.02 + 0.01 * drift), "<control> x": control}


def test_a_control_that_two_designs_nearly_share_is_not_fitted_to_their_difference():
    """Its slope would be a million, and the first jump would void the paired bound."""
    question = {"objective": ss.Minimize("wait", 0.005), "max_replications": 3000, "workers": 1}
    results = [ss.select(NearlyAlike(), {"i": [0, 1]}, seed=seed, **question) for seed in range(8)]
    assert {(each.status, each.selected[0].variables["i"]) for each in results} == {("certified", 0)}
    assert max(each.replications for each in results) < 1000
