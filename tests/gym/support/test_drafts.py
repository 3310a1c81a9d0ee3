import errno
import os

import pytest

from uavwpt_gym.support import drafts, storage

NAMES = ["a.csv", "new.csv", "b.csv", "c.csv"]


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def write_set(folder):
    with drafts.together():
        for name in NAMES:
            storage.write_text(folder / name, "new")


@pytest.fixture
def folder(tmp_path):
    for name in {*NAMES} - {"new.csv"}:
        (tmp_path / name).write_text("old")
    return tmp_path


def test_a_set_replaces_its_files_and_leaves_nothing_else(folder):
    write_set(folder)
    assert contents(folder) == dict.fromkeys(NAMES, "new")


@pytest.mark.parametrize("held", NAMES)
def test_a_file_that_another_program_holds_is_named_and_the_old_set_stays(folder, monkeypatch, held):
    def replace(source, target, usual=os.replace):
        if target.name == held:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        usual(source, target)

    before = contents(folder)
    monkeypatch.setattr(os, "replace", replace)
    with pytest.raises(PermissionError, match="Excel") as caught:
        write_set(folder)
    assert caught.value.filename == str(folder / held) and contents(folder) == before


@pytest.mark.parametrize("room", range(len(NAMES)))
def test_a_full_disk_names_the_file_and_the_old_set_stays(folder, monkeypatch, room):
    written = []

    def fsync(file):
        if len(written) == room:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(file)

    before = contents(folder)
    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(OSError, match="No space") as caught:
        write_set(folder)
    assert caught.value.filename == str(folder / NAMES[room]) and contents(folder) == before


def test_another_process_keeps_its_draft_of_a_file_whose_long_name_begins_alike(tmp_path, monkeypatch):
    first, second = (f"{'results-' * 9}{seed}.json" for seed in (1, 2))
    with drafts.atomic(tmp_path / first) as file:
        file.write(b"first")
        monkeypatch.setattr(drafts, "_PROCESS", f"{int(drafts._PROCESS, 16) ^ 1:04x}")
        storage.write_text(tmp_path / second, "second")
    assert contents(tmp_path) == {first: "first", second: "second"}
