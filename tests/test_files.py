import os
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

from snowgrid import InputError, SnowgridError, files
from tests.fake_rasters import contents, disk_full_at

KILLED = """
import os, sys
from snowgrid import files
with files.staged(sys.argv[1]) as draft:
    draft.write_text("half")
    os.kill(os.getpid(), 9)
"""


def write_all(folder, text):
    with files.together():
        for name in "abc":
            files.write_text(folder / name, text)


def texts(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("method", ["rename", "replace"])
def test_a_file_that_is_held_open_leaves_all_as_they_were(tmp_path, monkeypatch, method):
    write_all(tmp_path, "old")
    move = getattr(Path, method)

    def refuse(source, target):
        if tmp_path / "b" in (source, target):
            raise PermissionError(13, "The file is used by another process")
        return move(source, target)

    monkeypatch.setattr(Path, method, refuse)
    with pytest.raises(SnowgridError, match=r"Cannot replace .*b: .* No file was changed"):
        write_all(tmp_path, "new")
    assert texts(tmp_path) == dict.fromkeys("abc", "old")


def test_what_cannot_be_put_back_is_named(tmp_path, monkeypatch):
    write_all(tmp_path, "old")
    rename = Path.rename

    def refuse(source, target):
        if tmp_path / "b" == target or tmp_path / "c" == source:
            raise PermissionError(13, "Denied")
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", refuse)
    with pytest.raises(SnowgridError, match=r"missing or new.*: \S*b\.$"):
        write_all(tmp_path, "new")


def test_ctrl_c_waits_until_every_file_has_its_name(tmp_path, monkeypatch):
    write_all(tmp_path, "old")
    replace = Path.replace
    monkeypatch.setattr(Path, "replace", lambda *a: (replace(*a), os.kill(os.getpid(), 2)))
    with pytest.raises(KeyboardInterrupt):
        write_all(tmp_path, "new")
    assert texts(tmp_path) == dict.fromkeys("abc", "new")


def test_the_scratch_of_a_killed_run_goes_and_that_of_a_live_one_stays(tmp_path):
    with files.staged(tmp_path / "live") as draft:
        draft.write_text("whole")
        subprocess.run([sys.executable, "-c", KILLED, tmp_path / "dead"], check=False)
        assert len(list(tmp_path.glob(".snowgrid-*"))) == 2
    unlocked, recent = tmp_path / ".snowgrid-old", tmp_path / ".snowgrid-recent"
    unlocked.mkdir(), recent.mkdir()
    os.utime(unlocked, (time.time() - 2e5,) * 2)
    files.write_text(tmp_path / "next", "")
    assert {path.name for path in tmp_path.iterdir()} == {"live", "next", recent.name}


def test_scratch_has_the_rights_of_any_new_folder(tmp_path):
    (tmp_path / "plain").mkdir()
    with files.staged(tmp_path / "a") as draft:
        draft.touch()
        modes = {stat.S_IMODE(p.stat().st_mode) for p in (*draft.parents[:2], tmp_path / "plain")}
    assert len(modes) == 1


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_an_input_is_known_through_any_link(tmp_path, link):
    (tmp_path / "data").write_text("mine")
    link(tmp_path / "alias", tmp_path / "data")
    for source, target in (("data", "alias"), ("alias", "data")):
        with files.guarding(), pytest.raises(InputError, match="would overwrite the input"):
            files.existing(tmp_path / source, "file")
            files.write_text(tmp_path / target, "lost")
    assert texts(tmp_path) == {"data": "mine", "alias": "mine"}


def test_a_full_disk_names_the_file(tmp_path):
    with disk_full_at(100), pytest.raises(SnowgridError, match=r"Cannot write .*page\.html"):  # noqa: SIM117
        with files.staged(tmp_path / "page.html") as draft:
            draft.write_bytes(bytes(1000))
    assert not contents(tmp_path)


def test_only_files_are_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="device or a pipe"):
        files.write_text(tmp_path / "pipe", "")
    with pytest.raises(InputError, match="is a folder"):
        files.write_text(f"{tmp_path}/new/", "")
