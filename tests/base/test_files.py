import gzip
import lzma
import os
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from quadgeo._base import files
from quadgeo._base.files import atomic_write, read_bytes, written_together

CONTENT = bytes(range(256)) * 20
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX files")


@pytest.fixture
def old(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")
    return path


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress])
def test_compression_is_told_by_content_and_may_come_in_parts(old, compress):
    old.write_bytes(compress(CONTENT) + compress(b"more"))
    assert read_bytes(old) == CONTENT + b"more"


@pytest.mark.parametrize("compress", [gzip.compress, lzma.compress])
def test_cut_or_damaged_compressed_data_are_refused(old, compress):
    data = compress(CONTENT)
    old.write_bytes(data[:-3])
    with pytest.raises(ValueError, match="truncated"):
        read_bytes(old)
    old.write_bytes(data[:60] + bytes(8) + data[68:])
    with pytest.raises(ValueError, match="damaged"):
        read_bytes(old)


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress])
def test_the_size_limit_counts_decompressed_bytes(old, compress, monkeypatch):
    monkeypatch.setattr(files, "MAX_BYTES", 1000)
    old.write_bytes(compress(CONTENT))
    with pytest.raises(ValueError, match="holds more than"):
        read_bytes(old)


def test_the_old_file_stays_until_the_new_one_is_done(old):
    with atomic_write(old) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, temporary.suffix, old.read_text()) == (old.parent, ".csv", "old")
    assert old.read_text() == "new"
    assert list(old.parent.iterdir()) == [old]


@pytest.mark.parametrize("failure", [OSError, KeyboardInterrupt])
def test_a_failure_leaves_only_the_old_file(old, failure):
    with pytest.raises(failure), atomic_write(old) as temporary:
        temporary.write_text("half")
        raise failure
    assert old.read_text() == "old"
    assert list(old.parent.iterdir()) == [old]


def test_a_process_that_dies_leaves_the_old_file(old):
    script = (
        "import os, sys\nfrom quadgeo._base.files import atomic_write\n"
        "with atomic_write(sys.argv[1]) as temporary:\n    temporary.write_text('half')\n    os._exit(9)"
    )
    assert subprocess.run([sys.executable, "-c", script, old]).returncode == 9
    assert old.read_text() == "old"


@posix_only
def test_links_and_permissions_are_kept(old, tmp_path):
    link, new, plain = tmp_path / "link", tmp_path / "new", tmp_path / "plain"
    link.symlink_to(old)
    old.chmod(0o640)
    plain.touch()
    for path in (link, new):
        with atomic_write(path) as temporary:
            temporary.write_text("new")
    assert link.is_symlink()
    assert (old.read_text(), stat.S_IMODE(old.stat().st_mode)) == ("new", 0o640)
    assert new.stat().st_mode == plain.stat().st_mode


@posix_only
def test_a_pipe_is_fed_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    with ThreadPoolExecutor(1) as pool:
        received = pool.submit(read_bytes, pipe)
        with atomic_write(pipe) as temporary:
            temporary.write_bytes(CONTENT)
        assert received.result() == CONTENT
    assert pipe.is_fifo()


def test_errors_name_the_output_and_not_the_temporary_file(tmp_path):
    with pytest.raises(FileNotFoundError) as caught, atomic_write(tmp_path / "missing" / "out.csv"):
        pass
    assert caught.value.filename == str(tmp_path / "missing" / "out.csv")
    with pytest.raises(IsADirectoryError), atomic_write(tmp_path):
        pass


def test_files_written_together_change_all_or_not_at_all(old, tmp_path):
    before, side = old.read_bytes(), tmp_path / "side"
    side.touch()
    with pytest.raises(KeyError), written_together():
        with atomic_write(old, [side]) as temporary:
            temporary.write_text("new")
        raise KeyError
    assert old.read_bytes() == before and set(tmp_path.iterdir()) == {old, side}
    with written_together(), atomic_write(old, [side]) as temporary:
        temporary.write_text("new")
    assert old.read_text() == "new" and list(tmp_path.iterdir()) == [old]
