"""The little MATLAB that MATPOWER case files hold: matrices, then arithmetic on their columns.

Nothing is executed. Each statement is matched against the few forms below, and any other is refused.
"""

import ast
import re
from collections.abc import Iterator

import numpy as np

from scenarios.errors import InputError

_MATRICES = ("bus", "gen", "branch", "dcline", "gencost", "areas")
_LABELS = ("version", "bus_name", "gentype", "genfuel")

# What each of MATPOWER's index functions returns, in order.
_INDICES = {
    "idx_bus": "PQ=1 PV=2 REF=3 NONE=4 BUS_I=1 BUS_TYPE=2 PD=3 QD=4 GS=5 BS=6 BUS_AREA=7 VM=8 VA=9 "
    "BASE_KV=10 ZONE=11 VMAX=12 VMIN=13",
    "idx_brch": "F_BUS=1 T_BUS=2 BR_R=3 BR_X=4 BR_B=5 RATE_A=6 RATE_B=7 RATE_C=8 TAP=9 SHIFT=10 BR_STATUS=11",
    "idx_gen": "GEN_BUS=1 PG=2 QG=3 QMAX=4 QMIN=5 VG=6 MBASE=7 GEN_STATUS=8 PMAX=9 PMIN=10",
}
_FUNCTIONS = {
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
}
_OPERATORS = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_LONGEST_STATEMENT = 500  # apart from a matrix

_TOKEN = re.compile(
    r"""(?P<skip>%[^\n]*|\.\.\.[^\n]*\n?)|(?<![\w\])}'])'[^'\n]*'|"[^"\n]*"|[^%.'"\[\](){};\n]+|.|\n"""
)
_PART = re.compile(r"mpc\.(\w+)\s*\(\s*(:|\d+)\s*,\s*(\w+|\[[\w\s,]+\])\s*\)")
_NUMBER = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?|[Ii]nf)", re.ASCII)


class _NotUnderstood(Exception):
    """Its argument, if any, says why."""


def read_case(text: str, where: str) -> dict[str, np.ndarray]:
    """Return `baseMVA` and the matrices as they stand at the end of the file."""
    values: dict[str, np.ndarray] = {"pi": np.array(np.pi)}
    for line, statement in _statements(text, where):
        if statement in ("return", "end", "endfunction"):
            break
        try:
            with np.errstate(all="raise"):
                _apply(statement, values)
        except (_NotUnderstood, SyntaxError, ValueError, IndexError, FloatingPointError) as error:
            why = f": {error}" if isinstance(error, _NotUnderstood) and error.args else ""
            shown = " ".join(statement[:200].split())[:70]
            raise InputError(
                f"{where}:{line} `{shown}` is not understood{why}. A case file may hold matrices and "
                "arithmetic on their columns; MATPOWER's savecase writes any case in that form"
            ) from None
    return {name.removeprefix("mpc."): value for name, value in values.items() if name.startswith("mpc.")}


def _statements(text: str, where: str) -> Iterator[tuple[int, str]]:
    """Each statement without comments, with its first line."""
    parts: list[str] = []
    line = first = 1
    depth = 0
    for token in _TOKEN.finditer(_without_block_comments(text) + "\n"):
        word = " " if token["skip"] else token[0]
        depth += (word in ("[", "(", "{")) - (word in ("]", ")", "}"))
        if depth == 0 and word in (";", "\n"):
            if parts:
                yield first, "".join(parts).strip()
            parts = []
        elif parts or word.strip():
            first = first if parts else line
            parts.append(word)
        line += token[0].count("\n")
    if parts:
        raise InputError(f"{where}:{first} has a bracket without its pair; is the file cut short?")


def _without_block_comments(text: str) -> str:
    lines = re.split(r"\r\n|\r|\n", text)
    depth = 0
    for number, line in enumerate(lines):
        depth += line.strip() == "%{"
        if depth:
            depth -= line.strip() == "%}"
            lines[number] = ""
    return "\n".join(lines)


def _apply(statement: str, values: dict[str, np.ndarray]) -> None:
    target, _, source = (part.strip() for part in statement.partition("="))
    field = target.removeprefix("mpc.") if target.startswith("mpc.") else None
    if field in _MATRICES and re.fullmatch(r"\[[^\[\]]*\]", source):
        values[target] = _matrix(source[1:-1], values)
    elif field in _LABELS and re.fullmatch(r"""\{.*\}|'\w*'|"\w*"|\d""", source, re.DOTALL):
        pass
    elif len(statement) > _LONGEST_STATEMENT:
        raise _NotUnderstood
    elif re.fullmatch(r"function\s+\[?mpc\]?\s*=\s*[\w-]+\s*(\(\s*\))?", statement) and len(values) == 1:
        pass
    elif statement == "define_constants":
        pairs = (pair.split("=") for pairs in _INDICES.values() for pair in pairs.split())
        values.update({name: np.array(float(column)) for name, column in pairs})
    elif source in _INDICES and re.fullmatch(r"\[[\w\s,~]+\]", target):
        columns = (np.array(float(pair.split("=")[1])) for pair in _INDICES[source].split())
        values.update(zip(re.findall(r"\w+|~", target), columns, strict=False))
    elif target != "mpc" and re.fullmatch(r"mpc\.baseMVA|[A-Za-z]\w*", target):
        values[target] = _scalar(source, values)
    elif part := _PART.fullmatch(target):
        matrix, rows, wanted = _locate(part, values)
        result = _evaluate(source, values)
        if result.ndim and result.shape != matrix[rows, wanted].shape:
            raise _NotUnderstood("its two sides differ in size")
        matrix[rows, wanted] = result
    else:
        raise _NotUnderstood


def _matrix(body: str, values: dict[str, np.ndarray]) -> np.ndarray:
    rows = [cells for row in re.split(r"[;\n]", body) if (cells := row.replace(",", " ").split())]
    numbers = np.empty((len(rows), len(rows[0]) if rows else 0))
    for number, cells in enumerate(rows):
        if len(cells) != len(rows[0]):
            raise _NotUnderstood(f"row {number + 1} has {len(cells)} values and row 1 has {len(rows[0])}")
        for column, cell in enumerate(cells):
            try:
                numbers[number, column] = float(cell) if _NUMBER.fullmatch(cell) else _scalar(cell, values)
            except (_NotUnderstood, SyntaxError, ValueError):
                raise _NotUnderstood(f"{cell[:30]!r} in row {number + 1} is not a number") from None
    return numbers


def _locate(part: re.Match[str], values: dict[str, np.ndarray]) -> tuple[np.ndarray, slice, list[int]]:
    """The matrix, rows and columns that `mpc.bus(:, [PD QD])` means."""
    matrix = _defined(f"mpc.{part[1]}", values)
    columns = [float(_scalar(name, values)) for name in re.findall(r"\w+", part[3])]
    if matrix.ndim != 2 or not all(c.is_integer() and 1 <= c <= matrix.shape[1] for c in columns):
        raise _NotUnderstood(f"mpc.{part[1]} has no such column")
    if part[2] != ":" and not 1 <= int(part[2]) <= len(matrix):
        raise _NotUnderstood(f"mpc.{part[1]} has no such row")
    rows = slice(None) if part[2] == ":" else slice(int(part[2]) - 1, int(part[2]))
    return matrix, rows, [int(column) - 1 for column in columns]


def _defined(name: str, values: dict[str, np.ndarray]) -> np.ndarray:
    if name not in values:
        raise _NotUnderstood(f"{name} is not defined above")
    return values[name]


def _scalar(source: str, values: dict[str, np.ndarray]) -> np.ndarray:
    if (value := _evaluate(source, values)).ndim:
        raise _NotUnderstood("a single number is needed")
    return value


def _evaluate(source: str, values: dict[str, np.ndarray]) -> np.ndarray:
    """Work out arithmetic. Python's parser supplies the tree, which only `walk` interprets."""
    parts: dict[str, np.ndarray] = {}

    def name_part(part: re.Match[str]) -> str:
        matrix, rows, columns = _locate(part, values)
        cells = matrix[rows, columns]
        parts[name := f"_{len(parts)}"] = cells.reshape(()) if cells.size == 1 else cells
        return name

    def walk(node: ast.expr) -> np.ndarray:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.array(float(str(number)))
            case ast.Name(id=name):
                return parts[name] if name in parts else _defined(name, values)
            case ast.Attribute(value=ast.Name(id="mpc"), attr="baseMVA"):
                return _defined("mpc.baseMVA", values)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd() as sign, operand=operand):
                return -walk(operand) if isinstance(sign, ast.USub) else walk(operand)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](walk(argument))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                a, b = walk(left), walk(right)
                # MATLAB reads a^b^c from the left, and * / ^ on matrices as linear algebra.
                chained = any(isinstance(inner, ast.Pow) for inner in ast.walk(right))
                if not (
                    (isinstance(op, ast.Mult) and a.ndim and b.ndim)
                    or (isinstance(op, ast.Div) and b.ndim)
                    or (isinstance(op, ast.Pow) and (a.ndim or b.ndim or chained))
                ):
                    return _OPERATORS[type(op)](a, b)
        raise _NotUnderstood

    arithmetic = _PART.sub(name_part, source) if len(source) <= _LONGEST_STATEMENT else ""
    if not re.fullmatch(r"[\w\s.+\-*/^()]+", arithmetic, re.ASCII) or "**" in arithmetic:
        raise _NotUnderstood
    arithmetic = re.sub(r"\.(?=[*/^])", "", arithmetic).replace("^", "**")
    return np.asarray(walk(ast.parse(arithmetic.strip(), mode="eval").body))
