"""An expression in a formula: a column's name, or code that computes on columns."""

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from bartlett._errors import unknown, with_context
from bartlett._formula.functions import environment
from bartlett._formula.operators import run
from bartlett._formula.representation import ColumnUse, Representation, representations
from bartlett._formula.syntax import recursion_guard, tree
from bartlett._io.table import Table

_BARE = "_column"
_PLACED = {"cbind": "the response", "offset": "a term by itself", "strata": "a term by itself"}
_NOT_COLUMNS = {"T": "write TRUE", "F": "write FALSE", "pi": "write np.pi"}
_NOT_COLUMNS["NA"] = "a formula cannot make a value missing; do that in the data, or with missing="


def _check_column(name: str, table: Table) -> None:
    """Raises for an unknown column, with advice if the name is R's or Stata's syntax."""
    advice = _NOT_COLUMNS.get(name)
    if name[:2] in ("i.", "c.") and name[2:] in table:
        advice = f"write {f'factor({name[2:]})' if name[0] == 'i' else name[2:]}"
    if advice and name not in table and name.lower() not in table:
        raise ValueError(f"unknown column {name!r}; {advice}")
    table.positions([name])


@dataclass(frozen=True)
class Expression:
    text: str
    uses: Mapping[str, ColumnUse]  # the column behind each variable in `code`
    code: str | None = None  # None for a bare column
    state: dict[str, object] = field(default_factory=dict)  # fitted knots, means and so on

    @classmethod
    def column(cls, name: str, table: Table | None = None) -> "Expression":
        if table is not None:
            _check_column(name, table)
        return cls(name, {_BARE: ColumnUse(name, Representation.TERM)})

    @classmethod
    def parse(cls, source: str, table: Table, text: str | None = None) -> "Expression":
        with recursion_guard(source):
            try:
                return cls.of(tree(source), table, text or source)
            except SyntaxError:
                raise table.unknown_column(source) from None

    @classmethod
    def of(cls, node: ast.expr, table: Table, text: str | None = None) -> "Expression":
        """Replaces columns' names with plain variables, so that none can hide a function."""
        if text is None and isinstance(node, ast.Name):
            return cls.column(node.id.strip("`"), table)
        text = text or ast.unparse(node)
        node = _Calls().visit(node)
        variables: dict[ColumnUse, str] = {}
        for name, (form, literals) in representations(node).items():
            if name.id in table or name.id not in environment():
                column = name.id[1:-1] if name.id[0] == "`" else name.id
                _check_column(column, table)
                use = ColumnUse(column, form, literals)
                name.id = variables.setdefault(use, f"_v{len(variables)}")
        return cls(text, {variable: use for use, variable in variables.items()}, ast.unparse(node))

    @classmethod
    def total(cls, parts: Sequence["Expression"]) -> "Expression":
        """Returns the sum of the expressions."""
        if len(parts) == 1:
            return parts[0]
        uses, codes = {}, []
        for i, part in enumerate(map(Expression.numeric, parts)):
            node = ast.parse(part.code or _BARE, mode="eval")
            for name in ast.walk(node):
                if isinstance(name, ast.Name) and name.id in part.uses:
                    uses[f"{name.id}_{i}"], name.id = part.uses[name.id], f"{name.id}_{i}"
            codes.append(f"({ast.unparse(node)})")
        return cls(" + ".join(part.text for part in parts), uses, " + ".join(codes))

    def numeric(self) -> "Expression":
        """Makes a column with value labels give its codes and not its labels."""
        if self.code is not None:
            return self
        return replace(self, uses={_BARE: self.uses[_BARE]._replace(form=Representation.VALUE)})

    def as_levels(self, text: str) -> "Expression":
        return Expression(text, self.uses, f"C({self.code or _BARE})")

    def evaluate(self, column: Callable[[ColumnUse], object]) -> object:
        variables = {variable: column(use) for variable, use in self.uses.items()}
        if self.code is None:
            return variables[_BARE]
        try:
            return run(self.code, variables, self.state)
        except Exception as error:
            raise with_context(f"cannot evaluate {self.text!r}", error) from error


def uses_of(expressions: Iterable[Expression]) -> list[ColumnUse]:
    return [use for e in expressions for use in e.uses.values()]


def columns_of(expressions: Iterable[Expression]) -> list[str]:
    return list(dict.fromkeys(use.name for use in uses_of(expressions)))


class _Calls(ast.NodeTransformer):
    def visit_Call(self, node: ast.Call) -> ast.AST:
        name = getattr(node.func, "id", None)
        if name == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return ast.Name(f"`{node.args[0].value!s}`", ast.Load())
        if name in _PLACED:
            raise ValueError(f"{name}() can only be {_PLACED[name]}, in the formula of a fit")
        if name is not None and name not in environment():
            raise unknown("function", name, environment())
        # T and F mean true and false only as options. Elsewhere they could be misspelt columns.
        for option in node.keywords:
            if isinstance(option.value, ast.Name) and option.value.id in ("T", "F"):
                option.value = ast.Constant(option.value.id == "T")
        return self.generic_visit(node)
