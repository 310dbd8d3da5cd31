"""A `part` or `leaf` has no entry from Python, so a call from there would end the process."""

import ast
from pathlib import Path

import beliefmgr

INNER = {"part", "leaf"}
COMPILED = INNER | {"kernel", "summing_kernel", "object_kernel"}


def decorators(function):
    return {ast.unparse(decorator) for decorator in function.decorator_list}


def test_only_compiled_code_calls_what_has_no_entry_from_python():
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
