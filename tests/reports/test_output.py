import errno
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import renege
from reports import output

OLD = {"index.html": b"old", "figures/a.svg": b"a"}
NEW = {"index.html": b"new", "figures/b.svg": b"b"}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != output.MANIFEST)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_a_report_replaces_its_own_files_and_no_others(tmp_path):
    output.publish(tmp_path / "new" / "out", OLD)
    (tmp_path / "new/out/figures/mine.svg").write_bytes(b"mine")
    output.publish(tmp_path / "new" / "out", NEW)
    assert contents(tmp_path / "new" / "out") == NEW | {"figures/mine.svg": b"mine"}


@pytest.mark.parametrize(
    ("ours", "name"),
    [
        ({}, "index.html"),
        ({}, "figures"),
        (OLD, "index.html"),
        (OLD, "figures/a.svg"),
        (OLD, "figures/b.svg"),
    ],
)
def test_a_file_that_is_not_as_we_wrote_it_is_never_lost(tmp_path, ours, name):
    output.publish(tmp_path, ours)
    (tmp_path / name).write_bytes(b"precious")
    before = contents(tmp_path)
    with pytest.raises(renege.InputError, match="would be lost"):
        output.publish(tmp_path, NEW)
    assert contents(tmp_path) == before


def test_links_and_manifests_do_not_lead_outside(tmp_path):
    out, precious = tmp_path / "out", tmp_path / "precious"
    precious.write_bytes(b"old")
    output.publish(out, OLD)
    manifest = json.loads((out / output.MANIFEST).read_text())
    (out / output.MANIFEST).write_text(json.dumps(manifest | {"../precious": manifest["index.html"]}))
    output.publish(out, NEW)
    (out / "report.md").symlink_to(precious)
    with pytest.raises(renege.InputError, match="would be lost"):
        output.publish(out, {"report.md": b"x"})
    assert precious.read_bytes() == b"old"


@pytest.mark.parametrize("before", [None, OLD])
@pytest.mark.parametrize(
    ("fault", "raised"),
    [(OSError(errno.ENOSPC, "No space"), renege.InputError), (KeyboardInterrupt(), KeyboardInterrupt)],
)
def test_a_full_disk_or_ctrl_c_changes_nothing(tmp_path, monkeypatch, before, fault, raised):
    if before:
        output.publish(tmp_path / "out", before)
    listing, write = sorted(tmp_path.rglob("*")), Path.write_bytes

    def failing(path, data):
        write(path, data)
        if data == b"b":
            raise fault

    monkeypatch.setattr(Path, "write_bytes", failing)
    with pytest.raises(raised):
        output.publish(tmp_path / "out", NEW)
    assert sorted(tmp_path.rglob("*")) == listing
    assert contents(tmp_path / "out") == (before or {})


def test_ctrl_c_waits_until_every_file_is_in_place(tmp_path, monkeypatch):
    output.publish(tmp_path, OLD)
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (replace(*paths), signal.raise_signal(signal.SIGINT)))
    with pytest.raises(KeyboardInterrupt):
        output.publish(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_a_single_file_is_new_and_whole(tmp_path):
    def broken():
        yield "half"
        raise OSError(errno.ENOSPC, "No space")

    with pytest.raises(renege.InputError, match="No space"):
        output.write_new(tmp_path / "log.csv", broken())
    assert not list(tmp_path.iterdir())
    output.write_new(tmp_path / "log.csv", ["first"])
    with pytest.raises(renege.InputError, match="exists"):
        output.write_new(tmp_path / "log.csv", ["second"])
    assert contents(tmp_path) == {"log.csv": b"first"}


def test_the_next_run_removes_what_a_killed_one_left_and_nothing_else(tmp_path):
    script = (
        "import os, pathlib, sys; from reports.output import write_new\n"
        "write_new(pathlib.Path(sys.argv[1]), (os._exit(9) for _ in 'a'))"
    )
    subprocess.run([sys.executable, "-c", script, tmp_path / "killed.csv"], check=False)
    (abandoned,) = tmp_path.iterdir()
    users = tmp_path / ".renege-notes"
    users.mkdir()

    def chunks():
        yield "é"
        output.publish(tmp_path / "out", NEW)  # while the first writer is still at work
        yield b"\xff"

    output.write_new(tmp_path / "log.csv", chunks())
    assert (tmp_path / "log.csv").read_bytes() == b"\xc3\xa9\xff"
    assert not abandoned.exists()
    assert sorted(path.name for path in tmp_path.iterdir()) == [users.name, "log.csv", "out"]
