import errno
import os
import queue
import threading

import pytest

from band2.errors import InputError
from band2.files import replacing, write_file


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")

    def interrupted():
        with replacing(path) as stream:
            stream.write(b"half")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("report.html", "old")]


def test_a_place_that_cannot_be_written_is_bad_input(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="not a writable folder"):
        write_file(tmp_path / "file" / "x.json", "{}")


def test_writing_behind_sends_a_file_to_the_disk_as_it_grows_and_leaves_no_thread(tmp_path, monkeypatch):
    sizes = queue.Queue()
    monkeypatch.setattr(os, "fsync", lambda file: sizes.put(os.fstat(file).st_size))
    with replacing(tmp_path / "long", write_behind=True) as stream:
        for part in (b"first", b"and second"):
            stream.write(part)
            stream.flush()
            assert stream.tell() in iter(lambda: sizes.get(timeout=30), None)
    assert (tmp_path / "long").read_bytes() == b"firstand second"
    assert not [thread for thread in threading.enumerate() if "writing behind" in thread.name]


def test_a_disk_error_that_only_the_writing_behind_hears_of_keeps_the_old_file(tmp_path, monkeypatch):
    heard = threading.Event()

    def fails_once(file):
        if not heard.is_set():
            heard.set()
            raise OSError(errno.EIO, "Input/output error")

    (tmp_path / "long").write_text("old")
    monkeypatch.setattr(os, "fsync", fails_once)
    with pytest.raises(InputError, match="Input/output error"), replacing(tmp_path / "long", write_behind=True):
        heard.wait(30)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
