"""Whatever happens to the cache of compiled kernels, it only costs a compilation."""

import errno
import runpy

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from dualcell._base import kernel_cache

SOURCE = "from dualcell._base.compiled import kernel\n@kernel\ndef add(x):\n    return x + {}\n"


@pytest.fixture(params=["tested", "untested"])
def fresh(request, tmp_path, monkeypatch):
    """Gives what a new process would: the kernel's answer, and whether it came from the cache."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    if request.param == "untested":
        monkeypatch.setattr(kernel_cache, "_TESTED", ((0, 0), (0, 0)))
    path = tmp_path / "kernels.py"
    path.write_text(SOURCE.format(1))

    def run():
        add = runpy.run_path(str(path), run_name=__name__)["add"]
        return add(1), bool(add.stats.cache_hits)

    assert [run(), run()] == [(2, False), (2, True)]
    return run


@pytest.mark.parametrize(("kind", "content"), [("nbi", b""), ("nbi", b"junk"), ("nbc", b"junk")])
def test_a_damaged_file_is_replaced(fresh, tmp_path, kind, content):
    (damaged,) = tmp_path.rglob(f"*.{kind}")
    damaged.write_bytes(content)
    assert [fresh(), fresh()] == [(2, False), (2, True)]


def test_a_full_disk_never_leaves_an_older_kernel_in_use(fresh, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "kernels.py").write_text(SOURCE.format(100))
    monkeypatch.setattr(IndexDataCacheFile, "_save_data", full)
    assert [fresh(), fresh()] == [(101, False), (101, False)]


def test_an_index_that_cannot_be_replaced_costs_a_compilation(fresh, tmp_path):
    (index,) = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert fresh() == (2, False)


def test_a_kernel_with_the_name_of_an_attribute_is_cached(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    path = tmp_path / "kernels.py"
    path.write_text(SOURCE.replace("add", "real").format("x.real"))
    hits = []
    for _ in range(2):
        names = {"__name__": __name__}
        exec(compile(path.read_text(), path, "exec"), names)
        assert names["real"](1.0) == 2
        hits.append(bool(names["real"].stats.cache_hits))
    assert hits == [False, True]
