"""How kernels are compiled, cached and called."""

import ast
import os
import select
import subprocess
import sys
from pathlib import Path

import pytest

import beliefmgr
from beliefmgr.identity import warm_up

INNER = {"part", "leaf"}
COMPILED = INNER | {"kernel", "summing_kernel", "brief_kernel"}


def decorators(function):
    return {ast.unparse(decorator) for decorator in function.decorator_list}


def test_only_compiled_code_calls_what_has_no_entry_from_python():
    """Such a call would end the process."""
    functions = {
        path: [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.FunctionDef)]
        for path in Path(beliefmgr.__file__).parent.rglob("*.py")
    }
    inner = {f.name for found in functions.values() for f in found if decorators(f) & INNER}
    plain = {f.name for found in functions.values() for f in found if not decorators(f) & INNER}
    faults = []
    for path, found in functions.items():
        own = {f.name for f in found if decorators(f) & INNER}
        for function in (f for f in found if not decorators(f) & COMPILED):
            for call in (node.func for node in ast.walk(function) if isinstance(node, ast.Call)):
                name = getattr(call, "attr", None) or getattr(call, "id", None)
                if name in inner - plain or (name in own and isinstance(call, ast.Name)):
                    faults.append(f"{path.name}: {function.name} calls {name}")
    assert len(inner) > 50
    assert not faults


def test_a_start_with_a_full_cache_leaves_the_compiler_and_scipys_solvers_unloaded():
    warm_up()
    program = """
import sys
from beliefmgr import IdentityManager
manager = IdentityManager()
manager.apply({"type": "positions", "t": 0, "tracks": {"a": [1, 1]}})
manager.apply({"type": "observe", "t": 0, "track": "a", "identity": "Ada"})
print(manager.names(), {"numba.np.arraymath", "scipy.linalg"} & sys.modules.keys())
"""
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("{'a': 'Ada'} set()\n", "")


@pytest.fixture
def run(tmp_path):
    """Runs lines of Python after defining the kernel `twice`, with a cache of its own."""

    def run(*lines, factor=2):
        source = f"from beliefmgr._compiled import kernel\n@kernel\ndef twice(x):\n    return {factor} * x\n"
        (tmp_path / "small.py").write_text(source)
        os.utime(tmp_path / "small.py", (factor, factor))  # older numba tells a change by the time
        path = os.pathsep.join([str(tmp_path), *sys.path])
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": path}
        command = [sys.executable, "-B", "-c", "\n".join(lines)]
        return subprocess.run(command, env=settings, capture_output=True, text=True)

    return run


IMPORT, CALL = "from small import twice", "print(twice(21))"


@pytest.mark.parametrize("kind", ["nbc", "nbi"])
def test_a_damaged_cache_file_is_written_again(run, tmp_path, kind):
    assert run(IMPORT, CALL).stdout == "42\n"
    (stored,) = tmp_path.rglob(f"*.{kind}")
    stored.write_bytes(b"")
    assert run(IMPORT, CALL).stdout == "42\n"
    assert stored.stat().st_size


@pytest.mark.slow
def test_a_process_that_dies_while_storing_leaves_no_older_kernel_in_use(run):
    assert run(IMPORT, CALL, factor=10).stdout == "210\n"
    dying = "import os; twice._cache._cache_file._save_data = lambda *_: os._exit(9)"
    assert run(IMPORT, dying, CALL).returncode == 9
    assert run(IMPORT, CALL).stdout == "42\n"


def test_a_kernel_is_compiled_again_when_another_file_of_the_package_has_changed(run, tmp_path):
    package = tmp_path / "package"
    (package / "scaling").mkdir(parents=True)
    moved = f"from beliefmgr import _kernel_cache; _kernel_cache.__file__ = {str(package / 'cache.py')!r}"
    hits = []
    for version in "112":
        (package / "scaling" / "called.py").write_text(version)
        hits.append(run(moved, IMPORT, "twice(1); print(len(twice.stats.cache_hits))").stdout.strip())
    assert hits == ["0", "1", "0"]


def test_loading_what_is_stored_compiles_nothing_and_leaves_the_kernel_usable(run):
    load = "from beliefmgr._first_run import load_if_stored; load_if_stored(lambda: twice(1))"
    lines = IMPORT, load, "print(len(twice.signatures))", CALL
    assert [run(*lines).stdout for _ in range(2)] == ["0\n42\n", "1\n42\n"]


def test_kernels_run_where_nothing_can_be_written(run):
    # Permissions would not stop root. numba tries each folder with a temporary file.
    read_only = "import tempfile\ndef refuse(**_): raise PermissionError\ntempfile.TemporaryFile = refuse"
    result = run(read_only, IMPORT, CALL)
    assert result.stdout == "42\n"
    assert "Set NUMBA_CACHE_DIR" in result.stderr


@pytest.mark.skipif(sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2, reason="no second process")
@pytest.mark.slow
def test_the_second_process_ends_with_a_first_that_is_killed(run, tmp_path):
    os.mkfifo(pipe := tmp_path / "held")
    (tmp_path / "endless.py").write_text(
        f"import time\ndef work():\n    with open({str(pipe)!r}, 'wb'):\n        time.sleep(100)"
    )
    held = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    result = run(
        "import os, endless; from beliefmgr._first_run import helped_by",
        IMPORT,
        f"with helped_by(endless.work, print): {CALL}",
        f"open({str(pipe)!r}, 'rb'); os.kill(os.getpid(), 9)",  # the opening waits for the second process
    )
    assert result.returncode == -9
    assert select.select([held], [], [], 60)[0]
    assert os.read(held, 1) == b""
    os.close(held)


def test_compiling_leaves_the_garbage_collector_as_it_was(tmp_path):
    (tmp_path / "small.py").write_text(
        "import gc\nfrom beliefmgr._compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
        "print(twice(21), gc.isenabled(), gc.disable(), twice(0.5), gc.isenabled())"
    )
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, tmp_path / "small.py"], env=settings)
    assert printed.strip() == b"42 True None 1.0 False"
