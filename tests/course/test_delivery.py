"""Built files never replace or delete what a user wrote or edited, however a delivery ends."""

import errno
import os

import pytest

from energydro.course.delivery import RECORD, deliver, read_folder
from energydro.files import write_text

OLD = {"index.html": b"old index", "part/page.html": b"old page", "gone/page.html": b"old"}
NEW = {"index.html": b"new index", "part/page.html": b"new page"}


def contents(folder):
    return {name: content for name, content in read_folder(folder).items() if name != RECORD}


@pytest.fixture
def site(tmp_path):
    assert deliver(OLD, tmp_path, all_or_none=True) == []
    return tmp_path


def fill_disk(monkeypatch, after):
    room = iter(range(after))

    def fsync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)


def test_own_files_are_renewed_and_foreign_ones_stay(site):
    (site / "part" / "notes.txt").write_bytes(b"mine")
    assert deliver(NEW, site, all_or_none=True) == []
    assert contents(site) == NEW | {"part/notes.txt": b"mine"}
    assert not (site / "gone").exists()


def test_an_edited_page_stops_the_whole_delivery(site):
    (site / "index.html").write_bytes(b"edited")
    assert deliver(NEW, site, all_or_none=True) == ["index.html"]
    assert contents(site) == OLD | {"index.html": b"edited"}


def test_edited_notebooks_stay_and_the_others_are_renewed(site):
    edits = {"index.html": b"edited", "gone/page.html": b"edited too"}
    for name, content in edits.items():
        (site / name).write_bytes(content)
    for _ in range(2):
        assert deliver(NEW, site, all_or_none=False) == ["index.html"]
        assert contents(site) == NEW | edits


def test_without_a_readable_record_nothing_is_ours(site):
    (site / RECORD).write_text('{"version": 1, "fil')
    assert deliver(NEW, site, all_or_none=True) == sorted(NEW)
    assert contents(site) == OLD


@pytest.mark.parametrize("after", range(4))
def test_a_disk_that_fills_at_any_step_leaves_whole_files_and_a_way_on(site, monkeypatch, after):
    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
        fill_disk(patch, after)
        deliver(NEW, site, all_or_none=True)
    assert all(content in (OLD.get(name), NEW.get(name)) for name, content in contents(site).items())
    newest = {name: b"newest" for name in NEW}
    assert deliver(newest, site, all_or_none=True) == []
    assert contents(site) == newest


def test_the_draft_of_a_killed_delivery_is_cleared(site):
    (site / "part" / f".{'0a' * 16}.part.html").write_bytes(b"ha")
    deliver(NEW, site, all_or_none=True)
    assert contents(site) == NEW


@pytest.mark.skipif(os.name != "posix", reason="links and modes as on Unix")
def test_a_replaced_file_keeps_its_links_and_permissions(tmp_path):
    real, link = tmp_path / "plan.json", tmp_path / "latest.json"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    write_text(link, "new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o600)
