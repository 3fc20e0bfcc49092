"""Parses an expression in Python's or R's syntax into a Python syntax tree."""

import ast
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""

# & and | become "and" and "or", which bind less tightly than comparisons, as in R. A unary + is
# appended to mark an operator that was translated from R.
_OPERATORS = {"^": "**+", "&": " and ", "|": " or ", "!": " not "}
_OPERATORS |= {"&&": " and ", "||": " or ", "%in%": "@+", "%%": "%+", "%/%": "//+"}
_OPERATOR = r"\^|&&?|\|\|?|!(?!=)|%in%|%%|%/%"

_ADVICE = {
    "as.factor as.character as.ordered ordered as_factor droplevels addNA": "factor(x)",
    "fct_relevel": "relevel(x, 'a')",
    "as.numeric as.double as.integer": "x.astype(float)",
    "as.logical": "I(x != 0)",
    "ns rcs s pspline": "cr(x, df=4, constraints='center'), a natural cubic spline",
    "cut cut2 findInterval": "C(np.digitize(x, [20, 40], right=True))",
    "interaction paste paste0": "a:b",
    "pmin": "np.minimum(a, b)",
    "pmax": "np.maximum(a, b)",
    "ceiling": "np.ceil(x)",
    "floor trunc sign log1p expm1 sin cos tan tanh mean median quantile cumsum": "np.{}(...)",
    "sd": "x.std()",
    "rank": "x.rank()",
    "if_else case_when": "ifelse(test, a, b)",
    "qlogis logit": "log(p / (1 - p))",
    "is.na": "a column of your own: a row with a missing value is dropped first",
    "Surv": "family='poisson' with offset(log(time)), or clogit for sampled risk sets",
    "cluster frailty": "clogit with strata(id), or C(id): there are no robust or random effects",
    "weights": "weights=",
}
_R_FUNCTIONS = {
    name: text.format(name) for names, text in _ADVICE.items() for name in names.split()
}


def outside_quotes(pattern: str, change: Callable[[str], str], text: str) -> str:
    return re.sub(f"{QUOTED}|({pattern})", lambda m: change(m[1]) if m[1] else m[0], text)


def checked_r_calls(text: str) -> str:
    """Removes R's package prefixes, and raises with advice for an R function that is missing."""
    text = outside_quotes(r"\b(?:splines|survival|stats|base)::", lambda _: "", text)
    for name in re.findall(r"(?<![\w.])([\w.]+)\(", re.sub(QUOTED, "`", text)):
        if name in _R_FUNCTIONS:
            raise ValueError(f"unknown function {name!r}; use {_R_FUNCTIONS[name]}")
    return text


@contextmanager
def recursion_guard(text: str) -> Iterator[None]:
    """Turns a stack overflow on a very long expression into a ValueError."""
    try:
        yield
    except (RecursionError, MemoryError):
        raise ValueError(
            f"the expression that begins {text[:40]!r} is too long or too deeply nested; compute"
            " the column beforehand"
        ) from None


class _Percents(ast.NodeTransformer):
    """Restores R's precedence, in which %%, %/% and %in% bind more tightly than * and /."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        marked = isinstance(node.op, ast.Mod | ast.FloorDiv | ast.MatMult)
        self.generic_visit(node)
        left, right = node.left, node.right
        if not (marked and isinstance(right, ast.UnaryOp) and isinstance(right.op, ast.UAdd)):
            return node

        def applied(operand: ast.expr) -> ast.expr:
            if isinstance(node.op, ast.MatMult):
                return ast.Compare(operand, [ast.In()], [right.operand])
            return ast.BinOp(operand, node.op, right.operand)

        bare = (left.lineno, left.col_offset) == (node.lineno, node.col_offset)  # no parentheses
        if bare and isinstance(left, ast.BinOp) and isinstance(left.op, ast.Mult | ast.Div):
            return ast.copy_location(ast.BinOp(left.left, left.op, applied(left.right)), node)
        return ast.copy_location(applied(left), node)


def _integers(text: str) -> str:
    """Translates R's 3L and 1:3."""
    if text.endswith("L"):
        return text[:-1]
    first, last = map(int, text.split(":"))
    return str(list(range(min(first, last), max(first, last) + 1))[:: 1 if first <= last else -1])


def _parsed(text: str, translate: bool) -> ast.expr:
    names: list[str] = []

    def hidden(match: re.Match[str]) -> str:
        if match[0][0] != "`":
            return match[0]
        names.append(match[0][1:-1])
        return f" _quoted{len(names) - 1}_ "

    source = re.sub(QUOTED, hidden, text)
    source = outside_quotes(_OPERATOR, _OPERATORS.__getitem__, source) if translate else source
    try:
        tree = ast.parse(f"({source})", mode="eval").body
    except SyntaxError:
        if not translate:
            raise
        # R's 1:3 is translated only as a fallback, since it can be a valid slice in Python.
        source = outside_quotes(r"(?<![\w.])\d{1,4}(?::\d{1,4}|L)(?![\w.])", _integers, source)
        tree = ast.parse(f"({source})", mode="eval").body
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and (match := re.fullmatch(r"_quoted(\d+)_", node.id)):
            node.id = f"`{names[int(match[1])]}`"
    return _Percents().visit(tree) if translate and "%" in text else tree


def tree(text: str) -> ast.expr:
    """Parses an expression. A name that was in backticks keeps them."""
    return _parsed(text, True)


def tidy(text: str) -> str:
    """Returns a term's name: its text as Python would print it, unless that changes its meaning."""
    meant = ast.dump(tree(text))
    try:
        printed = ast.unparse(_parsed(text, False))
        if ast.dump(tree(printed)) == meant:
            return printed
    except SyntaxError:
        pass
    return outside_quotes(r"\s+", lambda _: " ", text.strip())


def called(node: ast.AST) -> str:
    """Returns the name of the function that a node calls, such as "log" for np.log, or ""."""
    function = node.func if isinstance(node, ast.Call) else None
    return getattr(function, "attr", None) or getattr(function, "id", "")
