"""A build replaces and removes only its own, unchanged files."""

import random
import shutil
import stat

import pytest

from oatcore.book._ledger import Ledger


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def publish(out, files):
    sources = {name: out.with_name(f"new-{index}") for index, name in enumerate(files)}
    for name, source in sources.items():
        source.write_text(files[name])
    return Ledger(out, out.with_name("ledger.json")).publish(sources, "html")


def contents(out):
    return {path.relative_to(out).as_posix(): path.read_text() for path in out.rglob("*") if path.is_file()}


def test_our_own_files_are_replaced_with_their_permissions_and_stale_pages_go(out):
    publish(out, {"html/a": "1", "html/old": "1", "book.pdf": "1"})
    (out / "html/a").chmod(0o640)
    assert publish(out, {"html/a": "2"}) == {}
    assert contents(out) == {"html/a": "2", "book.pdf": "1"}
    assert stat.S_IMODE((out / "html/a").stat().st_mode) == 0o640


def test_an_edited_page_is_kept_outside_the_site(out):
    publish(out, {"html/a.html": "1"})
    (out / "html/a.html").write_text("mine")
    assert publish(out, {"html/a.html": "2"}) == {out / "html/a.html": out / "html.kept/a.kept-1.html"}


def test_a_link_a_folder_or_a_file_in_the_way_is_kept(out):
    (out / "b").mkdir(parents=True)
    for name in ("thesis", "b/notes", "student"):
        (out / name).write_text(name)
    (out / "a").symlink_to("thesis")
    new = {"a": "1", "b": "1", "student/c": "1"}
    publish(out, new)
    kept = {
        "thesis": "thesis",
        "a.kept-1": "thesis",
        "b.kept-1/notes": "b/notes",
        "student.kept-1": "student",
    }
    assert contents(out) == new | kept


@pytest.mark.parametrize("ledger", ["", "[1]", '{"a": 1}'])
def test_with_a_damaged_ledger_nothing_is_lost(ledger, out):
    publish(out, {"a": "1", "b": "same"})
    out.with_name("ledger.json").write_text(ledger)
    publish(out, {"a": "2", "b": "same"})
    assert contents(out) == {"a": "2", "a.kept-1": "1", "b": "same"}


def test_an_interrupted_build_still_knows_its_files(out, monkeypatch):
    def move_only_a(source, target):
        if target.name != "a":
            raise KeyboardInterrupt
        source.replace(target)

    publish(out, {"a": "1", "b": "1"})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(shutil, "move", move_only_a)
        publish(out, {"a": "2", "b": "2"})
    assert publish(out, {"a": "3", "b": "3"}) == {}


def test_no_sequence_of_edits_and_builds_loses_an_edit(out):
    draw, names, edits = random.Random(0), ["a", "a.kept-1", "html/a", "html/b", "html/c"], set()
    publish(out, dict.fromkeys(names, "built"))
    for step in range(40):
        path = out / draw.choice(names)
        edits = edits - {path.read_text() if path.exists() else None} | {f"edit {step}"}
        path.write_text(f"edit {step}")
        built = dict.fromkeys(draw.sample(names, 3), f"built {step}")
        publish(out, built)
        assert edits <= set(contents(out).values())
        assert built.items() <= contents(out).items()
