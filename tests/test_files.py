import os
import sys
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


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked to write behind")
def test_writing_behind_sends_each_part_once_and_leaves_no_thread(tmp_path, monkeypatch):
    advised, asked = [], threading.Semaphore(0)
    monkeypatch.setattr(os, "posix_fadvise", lambda file, *part: (advised.append(part[:2]), asked.release()))
    with replacing(tmp_path / "long", write_behind=True) as stream:
        for part in (b"first", b"and second"):
            stream.write(part)
            stream.flush()
            assert asked.acquire(timeout=30)
    assert (advised, (tmp_path / "long").read_bytes()) == ([(0, 5), (5, 10)], b"firstand second")
    assert not [thread for thread in threading.enumerate() if "writing behind" in thread.name]
