import pytest

from oatcore._support import memory

VERSION_2 = {
    "slurm/memory.max": "max",
    "slurm/job_7/memory.max": "9000",
    "slurm/job_7/memory.stat": "anon 2000\nfile 6000\n",
    "slurm/job_7/step_0/memory.max": "8500",
    "slurm/job_7/step_0/memory.stat": "anon 500\nfile 6000\n",
}
VERSION_1 = {
    "memory/memory.limit_in_bytes": "9223372036854771712",
    "memory/job_7/memory.limit_in_bytes": "9000",
    "memory/job_7/memory.stat": "cache 6000\nrss 10\ntotal_rss 2000\n",
}
# A container may be told its group's name on the host, but is shown that group as the root.
CONTAINER = {"memory.max": "9000", "memory.stat": "anon 2000\n"}


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/slurm/job_7/step_0\n", VERSION_2),
        ("5:cpu,cpuacct:/other\n4:memory:/job_7/step_0\n0::/\n", VERSION_1),
        ("0::/docker/3f:a\n", CONTAINER),
    ],
)
def test_the_tightest_control_group_limits_the_memory(groups, files, tmp_path, monkeypatch):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_ALL_GROUPS", tmp_path)
    assert memory.available() == 7000


def test_a_system_without_control_groups(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "absent")
    assert memory.available() > 1e6
