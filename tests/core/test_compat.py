"""The private names of other libraries are still there."""

import pytest

from simselect.core import compat


@pytest.mark.parametrize("self_test", [compat.self_test_executors, compat.self_test_loky])
def test_the_self_test_passes(self_test):
    self_test()


def test_numba_is_seeded():
    pytest.importorskip("numba")
    compat.self_test_numba()


def test_a_dask_executor_leads_to_its_client():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(
        processes=False, n_workers=0, dashboard_address=None, set_as_default=False
    ) as client:
        compat.self_test_dask(client)


def test_a_self_test_fails_loudly(monkeypatch):
    monkeypatch.setattr(compat, "size_of", lambda executor: None)
    with pytest.raises(RuntimeError, match="no longer has _max_workers"):
        compat.self_test_executors()
