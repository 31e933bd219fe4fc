"""Whatever happens to the cache of compiled kernels, it only costs a compilation."""

import errno
import os
import runpy
import subprocess
import sys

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


def test_editing_a_called_kernel_recompiles_its_callers(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    for name, term in (("inner", "1"), ("middle", "inner(x)"), ("outer", "middle(x)")):
        (tmp_path / f"{name}.py").write_text(SOURCE.replace("add", name).format(term))

    def run():
        kernels = {}
        for name in ("inner", "middle", "outer"):
            path, names = tmp_path / f"{name}.py", {"__name__": __name__, **kernels}
            exec(compile(path.read_text(), path, "exec"), names)
            kernels[name] = names[name]
        return kernels["outer"](1), bool(kernels["outer"].stats.cache_hits)

    assert [run(), run()] == [(4, False), (4, True)]
    inner = tmp_path / "inner.py"
    inner.write_text(SOURCE.replace("add", "inner").format(2))
    os.utime(inner, (1, 1))  # Some file systems keep only whole seconds.
    assert [run(), run()] == [(5, False), (5, True)]


FUTURE_NUMBA = """
import sys, types, numba

numba.version_info = types.SimpleNamespace(short=(9, 0))
hidden = {name: sys.modules[name] for name in ("numba.core.caching", "numba.core.event")}
sys.modules.update(dict.fromkeys(hidden))
from dualcell._base.compiled import entry_kernel, inner_kernel
sys.modules.update(hidden)

@inner_kernel
def twice(x):
    return 2 * x

@entry_kernel
def add(x):
    return twice(x) + 1

options = {*add.targetoptions, *twice.targetoptions}
print(add(1), type(add._cache).__name__, options & {"_nrt", "no_cpython_wrapper"})
"""


def test_a_numba_without_the_private_parts_still_compiles_and_caches(tmp_path):
    (script := tmp_path / "future.py").write_text(FUTURE_NUMBA)
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    said = subprocess.check_output([sys.executable, script], env=environment, text=True)
    assert said.split() == ["3", "FunctionCache", "set()"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
