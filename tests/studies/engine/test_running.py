"""Storing, resuming and sharing the work of a study."""

import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from oatcore import InputError
from oatcore.cli import main
from oatcore.studies import Noiseless, Noisy, read_entry, run_study, running
from oatcore.studies._engine import unit
from oatcore.studies._jobs import descent

TINY = {
    "latitudes": 4,
    "longitudes": 8,
    "samples": 48,
    "sampling_rate": 4e6,
    "eir_centre": 0.6e6,
    "eir_width": 0.6e6,
    "spacing": 0.8e-3,
    "cell_size": 1.12e-3,
    "blob_radius": 1.6e-3,
    "display_points": 32,
}
SHORT = TINY | {"objects": 2, "iterations": 6, "long_iterations": 9}
STUDY = Noiseless.of("quick", **SHORT)


def command(**parameters):
    return [
        "study",
        "noiseless",
        "--profile",
        "quick",
        *(w for n, v in parameters.items() for w in ("-p", n, str(v))),
    ]


def assert_same(found, expected):
    assert list(found) == list(expected)
    for group, arrays in expected.items():
        for name, array in arrays.items():
            np.testing.assert_allclose(found[group][name], array, rtol=1e-5, atol=1e-9, err_msg=name)


@pytest.fixture(scope="module")
def expected():
    return run_study(STUDY, live=True)


def test_only_missing_units_are_computed(own_results, expected):
    assert run_study(STUDY, live=True).stored == 0
    assert not own_results.exists()
    assert run_study(STUDY).stored == 0
    again = run_study(STUDY)
    assert again.stored == 6
    assert_same(again, expected)
    assert "stored" in again.origin
    words = again.origin.split("run: oatcore ")[1].split()
    assert "--recompute" in words
    assert main([word for word in words if word != "--recompute"]) == 0
    assert len(list(own_results.glob("noiseless/*.npz"))) == 6
    assert run_study(Noiseless.of("quick", **SHORT | {"objects": 3})).stored == 6
    assert run_study(Noiseless.of("quick", **SHORT, gamma=7)).stored == 3
    assert run_study(Noiseless.of("quick", **SHORT, order=2, sound_speed=1500)).stored == 6
    assert run_study(Noiseless.of("quick", **SHORT, seed=1)).stored == 0


def test_an_entry_says_where_it_came_from(own_results):
    run_study(STUDY)
    record = read_entry(next(own_results.glob("noiseless/kb-01-*.npz"))).record
    assert record["format_version"] == 1
    assert (record["parameters"]["realisation"], record["parameters"]["simulation"]["seed"]) == (1, 2014)
    assert all(record[name] for name in ("commit", "machine", "oatcore", "finished"))
    assert record["seconds"] >= 0


def flipped(data):
    middle = len(data) // 3
    return data[:middle] + bytes(b ^ 0xFF for b in data[middle : middle + 40]) + data[middle + 40 :]


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[: len(b) // 2], flipped, lambda b: b"text", None]
)
def test_a_damaged_entry_is_named_and_recomputed(own_results, expected, caplog, damage):
    run_study(STUDY)
    first, victim = sorted(own_results.glob("noiseless/kb-0*.npz"))
    victim.write_bytes(damage(victim.read_bytes()) if damage else first.read_bytes())
    results = run_study(STUDY)
    assert victim.name in caplog.text
    assert results.stored == 5
    assert_same(results, expected)
    assert run_study(STUDY).stored == 6


def test_a_newer_format_is_refused_and_left_alone(own_results):
    run_study(STUDY)
    victim = next(own_results.glob("noiseless/*.npz"))
    np.savez(victim, record=json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="version 99"):
        run_study(STUDY)
    assert victim.stat().st_size < 1000


def interrupt_after(steps, monkeypatch):
    """Returns a list that grows with every step of every unit."""
    taken, step = [], unit.Work.step

    def counted(self, fraction, state):
        step(self, fraction, state)
        taken.append(fraction)
        if len(taken) == steps:
            raise KeyboardInterrupt

    monkeypatch.setattr(unit, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(unit.Work, "step", counted)
    return taken


@pytest.mark.parametrize("study", [STUDY, Noisy.of("quick", **TINY, draws=9)], ids=["noiseless", "noisy"])
def test_an_interrupted_unit_goes_on_from_its_checkpoint(study, own_results, monkeypatch):
    taken = interrupt_after(None, monkeypatch)
    whole, steps = run_study(study, live=True), len(taken)
    monkeypatch.undo()
    monkeypatch.setenv("OATCORE_RESULTS", str(own_results))
    taken = interrupt_after(2, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        run_study(study)
    assert_same(run_study(study), whole)
    assert len(taken) == steps
    assert not list(own_results.glob("*/*.checkpoint"))


def test_an_interrupted_recomputation_goes_on(monkeypatch):
    run_study(STUDY)
    interrupt_after(11, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        run_study(STUDY, recompute=True)
    assert run_study(STUDY).stored == 6
    assert run_study(STUDY, recompute=True).stored == 1
    assert run_study(STUDY, recompute=True).stored == 0


@pytest.mark.parametrize("since", ["a plain run finished it", "the code changed"])
def test_an_outdated_recomputation_starts_again(since, monkeypatch):
    interrupt_after(11, monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        run_study(STUDY, recompute=True)
    if since == "the code changed":
        monkeypatch.setattr(running, "provenance", lambda: {"commit": "a later one"})
    else:
        assert run_study(STUDY).stored == 1
    assert run_study(STUDY, recompute=True).stored == 0


def test_shipped_results_are_read_and_never_written(tmp_path, monkeypatch, own_results):
    run_study(STUDY, folder=tmp_path / "shipped")
    before = {path: path.read_bytes() for path in tmp_path.glob("shipped/*/*.npz")}
    monkeypatch.setattr(running, "SHIPPED", tmp_path / "shipped")
    assert run_study(STUDY).stored == 6
    assert not own_results.exists()
    assert run_study(STUDY, recompute=True).stored == 0
    assert before == {path: path.read_bytes() for path in tmp_path.glob("shipped/*/*.npz")}


def test_two_runs_at_once_share_the_units(expected, monkeypatch):
    computed, compute = [], descent.Descent.compute
    monkeypatch.setattr(
        descent.Descent, "compute", lambda unit, work: computed.append(unit) or compute(unit, work)
    )
    with ThreadPoolExecutor(2) as pool:
        for results in pool.map(run_study, [STUDY, STUDY]):
            assert_same(results, expected)
    assert len(computed) == 6


def test_a_killed_process_loses_no_finished_unit(own_results):
    parameters = SHORT | {"objects": 12}
    program = "import sys; from oatcore.cli import main; main(sys.argv[1:])"
    process = subprocess.Popen(
        [sys.executable, "-c", program, *command(**parameters)], stderr=subprocess.DEVNULL
    )
    while len(list(own_results.glob("noiseless/*.npz"))) < 2 and process.poll() is None:
        time.sleep(0.005)
    process.kill()
    process.wait()
    finished, study = len(list(own_results.glob("noiseless/*.npz"))), Noiseless.of("quick", **parameters)
    results = run_study(study)
    assert 2 <= results.stored == finished
    assert_same(results, run_study(study, live=True))


@pytest.mark.skipif(not hasattr(signal, "SIGKILL"), reason="needs SIGKILL")
def test_a_cluster_that_loses_a_worker_gives_the_same_results(own_results):
    distributed = pytest.importorskip("distributed")
    study = Noiseless.of("quick", **SHORT | {"objects": 8})
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(**options) as cluster, ThreadPoolExecutor(1) as pool:
        run = pool.submit(run_study, study, scheduler=cluster.scheduler_address)
        while (
            not (busy := [w for w in cluster.scheduler.workers.values() if w.processing]) and not run.done()
        ):
            time.sleep(0.005)
        os.kill(busy[0].pid, signal.SIGKILL)
        results = run.result(timeout=300)
    assert_same(results, run_study(study, live=True))
    assert len(list(own_results.glob("noiseless/*.npz"))) == 18


def test_the_cost_is_told_before_it_is_spent(own_results):
    with pytest.raises(InputError, match=r"lacks \d+ of its \d+ units.*about [\d.]+ (min|h).*set minutes to"):
        run_study(Noiseless.of(seed=1), minutes=1)
    assert not own_results.exists()


def test_the_command_reports_progress_and_results(capsys):
    assert main(command(**SHORT)) == 0
    out, err = capsys.readouterr()
    assert "0 were stored and 6 computed now" in out
    assert "need about" in err
    assert "left]" in err
    assert main(command(**SHORT)) == 0
    assert "6 were stored" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"object": 3}, "no parameter 'object'"),
        ({"objects": 1}, "objects must be"),
        ({"gamma": "wide"}, "gamma must be"),
        ({"spacing": 0.14}, "in metres"),
        ({"band_limited": "maybe"}, "true or false"),
        ({"lattice": "hex"}, "lattice"),
    ],
)
def test_a_bad_parameter_is_named(parameters, cause, capsys):
    assert main(command(**parameters)) == 1
    assert cause in capsys.readouterr().err
