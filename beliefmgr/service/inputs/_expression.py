"""A JMESPath expression over one delivery.

JMESPath gives null for whatever it does not find, which would hide most mistakes. So those that need no
payload are found when the expression is read, and looking inside a payload that is not JSON is a fault.
"""

import difflib
from collections import Counter
from typing import Any, NamedTuple

import jmespath
from jmespath.exceptions import IncompleteExpressionError, JMESPathError, JMESPathTypeError, ParseError
from jmespath.functions import Functions, signature
from jmespath.visitor import Options, TreeInterpreter

from ...messages import Limits, Rejected, fields, name

Node = dict[str, Any]  # of jmespath's syntax tree

_ROOT_FIELDS = ("topic", "payload", "now")
# In these, only the first child looks at the value at hand. The others look at what it gave.
_CHAINS = ("subexpression", "index_expression", "projection", "value_projection", "filter_projection", "pipe")
_NULL = "null, which is what a missing or misspelt field gives"
_NUMBER, _STRING, _OBJECT = {"types": ["number"]}, {"types": ["string"]}, {"types": ["object"]}


class Content(NamedTuple):
    """A payload as an expression sees it: JSON, or text, or nothing that can be used."""

    value: Any
    fault: str | None = None  # why it is not JSON


class Result(NamedTuple):
    value: Any
    fault: str | None  # with one, `value` is good only for finding the scene


class _Functions(Functions):
    """What JMESPath lacks for this job: arithmetic, keys that come from the data, and the way back up."""

    root: Any = None

    @signature()
    def _func_root(self) -> Any:
        return self.root

    @signature(_NUMBER, _NUMBER)
    def _func_add(self, first: float, second: float) -> float:
        return first + second

    @signature(_NUMBER, _NUMBER)
    def _func_multiply(self, first: float, second: float) -> float:
        return first * second

    @signature(_NUMBER, _NUMBER)
    def _func_divide(self, first: float, second: float) -> float:
        return first / second

    @signature(_STRING, _STRING)
    def _func_split(self, text: str, separator: str) -> list[str]:
        return text.split(separator)

    @signature(_OBJECT, {"types": []})
    def _func_lookup(self, table: dict[str, Any], key: Any) -> Any:
        return None if key is None else table.get(_key(key))

    @signature(_OBJECT)
    def _func_items(self, table: dict[str, Any]) -> list[list[Any]]:
        return [list(pair) for pair in table.items()]

    @signature({"types": ["array"]})
    def _func_from_items(self, pairs: list[Any]) -> dict[str, Any]:
        if not all(isinstance(pair, list) and len(pair) == 2 for pair in pairs):
            raise ValueError("from_items() needs a list of [key, value] pairs")
        if any(key is None for key, _ in pairs):
            raise ValueError(f"from_items() needs a key in each pair, not {_NULL}")
        table = {_key(key): value for key, value in pairs}
        if len(table) < len(pairs):  # two objects under one track id: dropping either would be a guess
            ((key, _),) = Counter(_key(key) for key, _ in pairs).most_common(1)
            raise ValueError(f"from_items() got the key {fields.shown(key)} more than once")
        return table


def _key(value: Any) -> str:
    return value if isinstance(value, str) else name(value, "key", Limits())


class _Interpreter(TreeInterpreter):
    """Notes when the expression reaches for what a payload that is not JSON cannot give."""

    def __init__(self, root: dict[str, Any], content: Content) -> None:
        functions = _Functions()
        functions.root = self._root = root
        self._content = content
        self.fault: str | None = None
        super().__init__(Options(custom_functions=functions))

    def visit_field(self, node: Node, value: Any) -> Any:
        reads_payload = value is self._root and node["value"] == "payload"
        if reads_payload and (self._content.value is None or node.get("opened")):
            self.fault = self._content.fault
        return super().visit_field(node, value)


class Expression:
    def __init__(self, text: str) -> None:
        """Raises ValueError, with one line."""
        try:
            self._tree = jmespath.compile(text).parsed
            _check(self._tree, at_root=True)
        except IncompleteExpressionError:
            raise ValueError("`message` is not valid JMESPath: it ends too soon") from None
        except ParseError as error:
            raise ValueError(f"`message` is not valid JMESPath: {_place(text, error)}") from None
        except (JMESPathError, RecursionError) as error:
            raise ValueError(f"`message` is not valid JMESPath: {error}") from None

    def evaluate(self, topic: str, content: Content, now: float) -> Result:
        root = {"topic": topic.split("/"), "payload": content.value, "now": now}
        interpreter = _Interpreter(root, content)
        try:
            value = interpreter.visit(self._tree, root)
        except JMESPathTypeError as error:
            wanted = " or ".join(error.expected_types)
            found = _NULL if error.current_value is None else fields.shown(error.current_value)
            fault = f"{error.function_name}() needs {wanted}, not {found}"
            return Result(None, interpreter.fault or fault)
        except (ArithmeticError, LookupError, RecursionError, Rejected, TypeError, ValueError) as error:
            return Result(None, interpreter.fault or str(error)[:200])
        return Result(value, interpreter.fault)


def _place(text: str, error: ParseError) -> str:
    at = min(error.lex_position, len(text))
    line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
    place = f"line {line}, column {column}" if "\n" in text.strip() else f"column {column}"
    hint = "; a number goes in backticks, as in `1.5`" if text[at : at + 1].isdigit() else ""
    if text[at : at + 1] == "-" and text[at + 1 : at + 2].isalpha():
        hint = '; a field with a hyphen goes in double quotes, as in payload."user-id"'
    found = repr(text[at : at + 20]) if at < len(text) else "the end"
    return f"cannot make sense of {found} at {place}{hint}"


def _check(node: Node, at_root: bool) -> None:
    kind, word, children = node["type"], node.get("value"), node["children"]
    if kind == "field" and word in ("true", "false"):
        raise ValueError(f"`message` has a bare {word}, which JMESPath takes for a field; write `{word}`")
    if kind == "field" and at_root and word not in (*_ROOT_FIELDS, "null"):
        raise ValueError(
            f"`message` uses the field {word!r}, but there are only topic, payload and now; "
            f"write payload.{word} for a field of the payload, or '{word}' for text"
        )
    if kind == "function_expression":
        _check_call(node["value"], len(children))
    if kind in (*_CHAINS, "flatten") and kind != "pipe":
        children[0]["opened"] = True  # what follows looks inside it
    for position, child in enumerate(children if kind != "slice" else ()):
        _check(child, at_root and kind != "expref" and not (position and kind in _CHAINS))


def _check_call(function: str, given: int) -> None:
    known = _Functions.FUNCTION_TABLE
    if function not in known:
        close = difflib.get_close_matches(function, known, n=1)
        hint = f"; did you mean {close[0]}()?" if close else ""
        raise ValueError(f"`message` calls {function}(), which does not exist{hint}")
    wanted = known[function]["signature"]
    if given < len(wanted) or (given > len(wanted) and not (wanted and wanted[-1].get("variadic"))):
        raise ValueError(f"`message` gives {function}() {given} arguments, and it takes {len(wanted)}")
