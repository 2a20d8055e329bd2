"""Under `variance_reduction` every draw keeps its distribution, and every control has a mean of 0."""

import numpy as np
import pytest
from scipy import stats

from tests.adapters.python.harness import A, Runs, wrap

#: Each check fails by chance once in so many seeds.
CHANCE = 1e-4
CONTINUOUS = {
    "random.random()": stats.uniform(),
    "random.uniform(2, 5)": stats.uniform(2, 3),
    "random.expovariate(4)": stats.expon(0, 0.25),
    "random.gauss(1, 2)": stats.norm(1, 2),
    "random.normalvariate(sigma=2, mu=1)": stats.norm(1, 2),
    "random.lognormvariate(1, 0.5)": stats.lognorm(0.5, 0, np.e),
    "random.gammavariate(1, 2)": stats.gamma(1, 0, 2),
    "random.gammavariate(0.4, 2)": stats.gamma(0.4, 0, 2),
    "random.betavariate(2, 5)": stats.beta(2, 5),
    "random.triangular(0, 4, 1)": stats.triang(0.25, 0, 4),
    "random.randint(1, 3) + random.random()": stats.uniform(1, 3),
    "random.choice([1, 2, 3]) + random.random()": stats.uniform(1, 3),
    "rng.triangular(0, 1, 4)": stats.triang(0.25, 0, 4),
    "rng.uniform(high=5, low=2)": stats.uniform(2, 3),
    "rng.exponential(3, size=None)": stats.expon(0, 3),
    "rng.normal(1, 2)": stats.norm(1, 2),
    "rng.lognormal(1, 0.5)": stats.lognorm(0.5, 0, np.e),
    "rng.gamma(3, 2)": stats.gamma(3, 0, 2),
    "rng.integers(1, 3, endpoint=True) + rng.random()": stats.uniform(1, 3),
    "np.random.randn()": stats.norm(),
    "np.random.exponential([1, 2]).tolist()[1]": stats.expon(0, 2),
}


def replicate(tmp_path, source, seeds, **keys):
    return Runs(wrap("function", tmp_path / "m.py", source, **keys), [{"x": 1}], range(A, A + seeds))


@pytest.mark.parametrize("draw", CONTINUOUS)
def test_draws_are_independent_and_follow_the_closed_form(tmp_path, draw):
    """In short and long processes, which are served in different ways, and in two environments."""
    source = f"""
    import random, simpy, numpy as np
    def compute(x):
        rng, values = np.random.default_rng(), []
        def process(env, count):
            for _ in range(count):
                values.append({draw})
                yield env.timeout(1)
        for env in simpy.Environment(), simpy.Environment():
            for count in [1500, *[1, 3, 25] * 25]:
                env.process(process(env, count))
            env.run()
        np.drawn = values  # a way out of the replication
        return 0
    """
    [controls] = replicate(tmp_path, source, 1, variance_reduction=True).controls
    values = np.array(vars(np).pop("drawn"))
    sums = [value for name, value in controls.items() if " by " not in name]
    assert max(map(abs, sums)) < 4 * (2 * len(values)) ** 0.5  # a value adds a variance of about 2 at most
    assert len(set(values)) == len(values)
    assert stats.kstest(values, CONTINUOUS[draw].cdf).pvalue > CHANCE
    assert stats.spearmanr(values[1:], values[:-1]).pvalue > CHANCE


QUEUE = """
    import random, simpy
    def compute(x):
        env, served = simpy.Environment(), []
        desk = simpy.Resource(env)
        def customer():
            if len(desk.queue) < 2:
                with desk.request() as turn:
                    yield turn
                    yield env.timeout(random.expovariate(1))
                    served.append(env.now)
        def arrivals():
            while len(served) < 10:
                yield env.timeout(random.expovariate(1))
                env.process(customer())
        env.process(arrivals())
        env.run()
        return served[9]
"""


def assert_means_are_zero(controls, at_least):
    names = {name for row in controls for name in row}
    assert len(names) >= at_least
    for name in names:
        assert stats.ttest_1samp([row.get(name, 0) for row in controls], 0).pvalue > CHANCE, name


def test_a_queue_agrees_with_the_unaligned_one_and_its_controls_explain_it(tmp_path):
    aligned, plain = (replicate(tmp_path, QUEUE, 600, variance_reduction=on) for on in (True, False))
    assert stats.ks_2samp(aligned.y, plain.y).pvalue > CHANCE
    assert not any(plain.controls)
    assert_means_are_zero(aligned.controls, 6)  # though the number of draws depends on the draws
    names = sorted({name for row in aligned.controls for name in row})
    inputs = np.array([[1, *(row.get(name, 0) for name in names)] for row in aligned.controls])
    assert np.linalg.lstsq(inputs, aligned.y)[1] < 0.4 * 600 * np.var(aligned.y)


@pytest.mark.parametrize(
    "calls",
    [
        "random(9) standard_normal(9) standard_exponential(9) uniform(2,5,9) exponential([1,0,3]) "
        "normal(1,2,9) lognormal(1,2,9) standard_gamma(2,9) gamma(2,3,9) poisson(0.7,9) "
        "binomial(5,.2,9) beta(2,5,9)",
        "triangular(0,1,5,9) weibull(2,9) integers(3,size=9) integers(1,3,9,endpoint=True) poisson(3) "
        "uniform(2,5) exponential(2) lognormal(1,2) legacy.randint(2,4,9) legacy.rand(3,3) legacy.randn(9)",
    ],
)
def test_numpy_controls_have_a_mean_of_zero(tmp_path, calls):
    lines = [f"    {'' if call.startswith('legacy') else 'rng.'}{call}\n" for call in calls.split()]
    source = "import numpy as np\ndef compute(x):\n    rng, legacy = np.random.default_rng(), np.random\n"
    made = replicate(tmp_path, f"{source}{''.join(lines)}    return 0\n", 200, variance_reduction=True)
    assert_means_are_zero(made.controls, 2 * len(lines) - 1)


@pytest.mark.parametrize(
    "calls",
    [
        "integers(0,2.9,9) randint([0.9,1.9],4) binomial(3.7,.5,9) lognormal([.1,.3],0) "
        "randint(10**18,10**18+5,dtype='int64')",
        "binomial(1,1e-6) binomial(1,1-1e-6,3) poisson(1e-6) gamma(1e-6) standard_gamma(1e-6) beta(1,1e-6)",
    ],
    ids=["fractions and constants", "rare events"],
)
def test_no_control_merely_counts_the_calls(tmp_path, calls):
    """A fit would explain a count by it, and take the count's mean out with its noise."""
    lines = [f"    {'np.random' if call.startswith('randint') else 'rng'}.{call}\n" for call in calls.split()]
    source = f"import numpy as np\ndef compute(x):\n    rng = np.random.default_rng()\n{''.join(lines)}"
    made = replicate(
        tmp_path, f"{source}    return rng.poisson(0.01, 99).sum()\n", 60, variance_reduction=True
    )
    assert_means_are_zero(made.controls, 2)
