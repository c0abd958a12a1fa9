import numpy as np

from oatcore._support.sharing import SHARED_VARIABLE, shared


def test_only_a_build_shares_a_result_and_only_for_equal_arguments(tmp_path, monkeypatch):
    calls = []

    def ramp(length):
        calls.append(length)
        return np.arange(length)

    monkeypatch.delenv(SHARED_VARIABLE, raising=False)
    shared(ramp, 2)
    monkeypatch.setenv(SHARED_VARIABLE, str(tmp_path))
    assert [shared(ramp, length).tolist() for length in (2, 3, 2)] == [[0, 1], [0, 1, 2], [0, 1]]
    assert calls == [2, 2, 3]
