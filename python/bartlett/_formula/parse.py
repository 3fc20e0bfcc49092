"""Parses a formula into expressions and terms, with formulaic's parser."""

import ast
import keyword
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import chain

from bartlett._design.panels import MAX_COLUMNS
from bartlett._diagnostics import Diagnostic
from bartlett._formula.expression import Expression, columns_of
from bartlett._formula.syntax import QUOTED, checked_r_calls, recursion_guard, tidy, tree
from bartlett._formula.terms import Expansion, Term, too_many_terms
from bartlett._io.table import Table, normalise_name

Factors = tuple[Expression, ...]  # of one term; the intercept has none


@dataclass(frozen=True)
class Formula:
    response: Expression
    response_name: str
    trials: Expression | None  # from cbind()
    terms: tuple[Factors, ...]
    offsets: tuple[Expression, ...]
    strata: tuple[str, ...]
    notes: tuple[Diagnostic, ...]


def term_name(factors: Factors) -> str:
    return ":".join(factor.text for factor in factors) or "Intercept"


def _is_plain(name: str) -> bool:
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def _prepared(text: str, table: Table) -> str:
    """Puts backticks round names with spaces, dots or accents, and removes them from others."""
    text = normalise_name(text)
    awkward = [
        re.escape(name)
        for name in sorted(table.names, key=len, reverse=True)
        if not _is_plain(name)
        and name in text
        and re.fullmatch(r"\w[\w. ]*", name)
        and re.search(r"[^\W\d]", name)
    ]
    if awkward:
        pattern = rf"{QUOTED}|(?<![\w.%])({'|'.join(awkward)})(?![\w(])"
        text = re.sub(pattern, lambda match: f"`{match[1]}`" if match[1] else match[0], text)
    text = checked_r_calls(text)
    return re.sub(
        QUOTED, lambda m: m[0][1:-1] if m[0][0] == "`" and _is_plain(m[0][1:-1]) else m[0], text
    )


def expression(text: str, table: Table) -> Expression:
    """Parses a column's name, or code such as np.log(years)."""
    if normalise_name(text) in table:
        return Expression.column(normalise_name(text), table)
    return Expression.parse(_prepared(text, table), table)


class _Parser:
    """Gives formulaic a placeholder for each factor, since it would rewrite their code."""

    def __init__(self, text: str, table: Table, intercept: bool) -> None:
        from formulaic.errors import FormulaicError
        from formulaic.parser import DefaultFormulaParser

        self.text, self.table = text, table
        self.factors: list[str] = []
        self.sources: dict[str, str] = {}  # the original text of the factors that are code
        prepared = _prepared(text, table)
        try:
            parser = DefaultFormulaParser(include_intercept=intercept)
            self.tree = parser.get_ast(self._with_placeholders(prepared))
        except (FormulaicError, SyntaxError) as error:
            if spaced := re.search(r"[^\W\d][\w.]*( +[\w.]+)+", re.sub(QUOTED, "", prepared)):
                raise table.unknown_column(spaced[0]) from None
            reason = str(getattr(error, "msg", error)).splitlines()[0]
            reason = re.sub(r"\bv\d+\b", lambda m: self._factor(m[0]), reason)
            hint = " Put a comparison inside I(...)." * bool(re.search("operator '[<>=!]", reason))
            raise ValueError(f"cannot read the formula {text!r}: {reason}{hint}") from None
        self.expression = cache(self._expression)

    def _with_placeholders(self, text: str) -> str:
        from formulaic.parser.algos.tokenize import tokenize

        quotes = re.findall(QUOTED, text)
        places = iter(range(len(quotes)))
        masked = re.sub(QUOTED, lambda _: f"_quote{next(places)}_", text)
        placeholders: dict[str, str] = {}
        parts = []
        for token in tokenize(masked):
            part = re.sub(r"_quote(\d+)_", lambda m: quotes[int(m[1])], token.token)
            if token.kind.value == "python":
                with recursion_guard(part):
                    source, part = part, tidy(part)
                self.sources[part] = source
            elif token.kind.value == "name" and part[0] not in "'\"":
                part = part[1:-1] if part[0] == part[-1] == "`" else part
            else:
                parts.append(f"%{part}%" if part == "in" else part)
                continue
            parts.append(placeholders.setdefault(part, f"v{len(placeholders)}"))
        self.factors = list(placeholders)
        if len(placeholders) > 4 * MAX_COLUMNS:
            raise too_many_terms()
        return " ".join(parts)

    def _factor(self, token: str) -> str:
        if token[0] != "v":
            raise ValueError(f"a term cannot hold the constant {token}; use I(...) for arithmetic")
        return self.factors[int(token[1:])]

    def _expression(self, factor: str) -> Expression:
        if factor in self.sources:
            return Expression.parse(self.sources[factor], self.table, factor)
        return Expression.column(factor, self.table)

    def arguments(self, factor: str, function: str) -> list[Expression] | None:
        """Returns the arguments if `factor` is a call of `function`, or else None."""
        if not factor.startswith(f"{function}(") or factor not in self.sources:
            return None
        call = tree(self.sources[factor])
        if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
            return None
        if call.keywords or not call.args:
            raise ValueError(f"cannot read {factor!r}: {function}() takes columns, and no options")
        return [Expression.of(part, self.table) for part in call.args]

    def expand(
        self, node: object, dot: Sequence[str] = (), beside: Collection[str] = ()
    ) -> tuple[list[Term], list[Diagnostic]]:
        """Returns a node's terms. `dot` are the columns that . means, and `beside` the rest."""
        expansion = Expansion(self._factor, dot, beside.__contains__)
        with recursion_guard(self.text):
            terms = [] if node is None else list(expansion.terms(node).values())
        return sorted(terms, key=len), list(dict.fromkeys(expansion.notes))

    def response(self) -> tuple[Expression, str, Expression | None]:
        two_sided = getattr(self.tree, "operator", None) and self.tree.operator.symbol == "~"
        left, notes = self.expand(self.tree.args[0]) if two_sided else ([], [])
        if len(left) != 1 or len(left[0]) != 1 or notes or len(self.tree.args) != 2:
            raise ValueError(
                f"the formula {self.text!r} needs one response to the left of ~; for counts, write"
                " cbind(events, others), or add trials="
            )
        [[name]] = left
        counts = self.arguments(name, "cbind")
        if counts is None:
            return self.expression(name), name, None
        if len(counts) != 2:
            raise ValueError(f"{name!r} must have two columns: the events, and the others")
        return counts[0], name, Expression.total(counts)


def parse_formula(text: str, table: Table, reserved: Collection[str]) -> Formula:
    """Parses a formula. A `.` means every variable that is not `reserved` for another role."""
    if not isinstance(text, str):
        raise TypeError(f"the formula must be a string such as 'y ~ x', not {type(text).__name__}")
    parser = _Parser(text, table, intercept=True)
    response, name, trials = parser.response()
    offsets, strata = (
        {f: found for f in parser.sources if (found := parser.arguments(f, function))}
        for function in ("offset", "strata")
    )
    special = offsets | strata
    taken = {*reserved, *columns_of([trials or response, *chain(*special.values())])}
    dotted = re.search(r"(?<![\w.)\]])\.(?!\w)", re.sub(QUOTED, "q", text))
    dot = [column for column in table.variables() if column not in taken] if dotted else []
    beside = set(table.names).difference(dot) if dotted else ()
    terms, notes = parser.expand(parser.tree.args[1], dot, beside)
    if len(terms) > MAX_COLUMNS + len(special) + 2:
        raise too_many_terms()
    if (name,) in terms:
        raise ValueError(f"the response {name!r} is also a term of the formula")
    for term in terms:
        if len(term) > 1 and not special.keys().isdisjoint(term):
            raise ValueError(
                f"offset() and strata() cannot be in an interaction: {':'.join(term)!r}"
            )
    present = [term[0] for term in terms if term and term[0] in special]
    for factor in present:
        if len(offsets.get(factor, ())) > 1 or any(e.code for e in strata.get(factor, ())):
            raise ValueError(f"cannot read {factor!r}: offset() takes one value, strata() columns")
    return Formula(
        response,
        name,
        trials,
        tuple(tuple(map(parser.expression, t)) for t in terms if special.keys().isdisjoint(t)),
        tuple(e for factor in present for e in offsets.get(factor, ())),
        tuple(e.text for factor in present for e in strata.get(factor, ())),
        tuple(notes),
    )


def parse_terms(text: str, table: Table) -> list[tuple[Factors, tuple[Diagnostic, ...]]]:
    """Parses the terms to add to a model, each with the diagnostics of its text."""
    if not isinstance(text, str):
        raise TypeError(
            f"for a fit made from a formula, add1 takes terms as text, not {type(text).__name__}"
        )
    if normalise_name(text) in table:
        return [((expression(text, table),), ())]
    parser = _Parser(text.strip().removeprefix("~"), table, intercept=False)
    terms, notes = parser.expand(parser.tree)
    return [(tuple(map(parser.expression, term)), tuple(notes)) for term in terms if term]
