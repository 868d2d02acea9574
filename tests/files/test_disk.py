import os
import stat
import threading
import tracemalloc

import pytest

from ballpack import InputError
from ballpack.files.atomic import check_writable, replacing, write_text
from ballpack.files.text import read_bytes


@pytest.mark.parametrize("write", [check_writable, lambda path: write_text(path, "new")])
def test_a_read_only_file_is_refused_even_to_root(tmp_path, write):
    (path := tmp_path / "a").write_text("old")
    path.chmod(0o400)
    with pytest.raises(InputError, match="read-only"):
        write(path)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.skipif(os.name != "posix", reason="it needs POSIX modes and links")
def test_a_replaced_file_keeps_its_mode_and_its_link(tmp_path):
    (path := tmp_path / "a").write_text("old")
    path.chmod(0o640)
    (tmp_path / "link").symlink_to(path)
    write_text(tmp_path / "link", "new")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "a").write_text("old")
    with pytest.raises(InputError, match="No space"), replacing(path) as stream:
        stream.write(b"half")
        raise OSError(28, "No space left on device")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


def test_reading_reserves_little_memory(tmp_path):
    (tmp_path / "a").write_text("small")
    tracemalloc.start()
    data, peak = read_bytes(tmp_path / "a"), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (data, peak < 2_000_000) == (b"small", True)


@pytest.mark.skipif(os.name != "posix", reason="it needs a named pipe")
def test_a_pipe_is_read_to_its_end(tmp_path):
    os.mkfifo(pipe := tmp_path / "a")
    writer = threading.Thread(target=pipe.write_bytes, args=[b"x" * 3_000_000])
    writer.start()
    assert len(read_bytes(pipe)) == 3_000_000
    writer.join()
