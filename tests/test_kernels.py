"""How kernels are compiled, cached and called."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import beliefmgr
from beliefmgr.identity import warm_up

INNER = {"part", "leaf"}
COMPILED = INNER | {"kernel", "summing_kernel", "object_kernel"}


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


def test_a_damaged_cache_file_is_written_again(tmp_path):
    (tmp_path / "small.py").write_text(
        "from beliefmgr._compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\nprint(twice(21))"
    )

    def run():
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
        return subprocess.check_output([sys.executable, tmp_path / "small.py"], env=settings)

    assert run().strip() == b"42"
    (stored,) = tmp_path.rglob("*.nbc")
    stored.write_bytes(b"")
    assert run().strip() == b"42"
    assert stored.stat().st_size
