"""The text of a formula, as expressions and terms. formulaic does the parsing."""

import keyword
import re
from dataclasses import dataclass
from typing import Any

from bartlett._data.formula.expression import QUOTED, Expression
from bartlett._data.table import Table, canonical

Factors = tuple[Expression, ...]  # of one term; the intercept has none
_DOT = re.compile(r"(?<![\w.)\]])\.(?!\w)")  # that stands for the other columns


@dataclass(frozen=True)
class Formula:
    text: str
    response: Expression
    terms: tuple[Factors, ...]


def term_name(factors: Factors) -> str:
    return ":".join(factor.text for factor in factors) or "Intercept"


def _is_plain(name: str) -> bool:
    return name.isascii() and name.isidentifier() and not keyword.iskeyword(name)


def _quote_names(text: str, table: Table) -> str:
    """Puts backticks round column names with spaces, dots or accents."""
    awkward = [
        re.escape(name)
        for name in sorted(table.names, key=len, reverse=True)
        if name in text
        and re.fullmatch(r"\w[\w. ]*", name)
        and re.search(r"[^\W\d]", name)
        and not _is_plain(name)
    ]
    if not awkward:
        return text
    pattern = rf"{QUOTED}|(?<![\w.])({'|'.join(awkward)})(?![\w(])"
    return re.sub(pattern, lambda match: f"`{match[1]}`" if match[1] else match[0], text)


def expression(text: str, table: Table) -> Expression:
    """A column's name, or code such as np.log(years)."""
    text = canonical(text)
    if text in table:
        return Expression.column(text, table)
    return Expression.parse(_quote_names(text, table), table)


def _alias(name: str, table: Table) -> str:
    """formulaic hands names to Python, which rejects keywords and respells some letters."""
    return name if _is_plain(name) else f"_quoted{table.positions([name])[0]}_"


def _unaliased(text: str, table: Table, quote: str) -> str:
    return re.sub(r"_quoted(\d+)_", lambda match: quote + table.names[int(match[1])] + quote, text)


def _parse(text: str, table: Table, available: list[str], intercept: bool = True) -> Any:
    from formulaic import Formula as Parsed
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    quoted = _quote_names(canonical(text), table)
    aliased = re.sub(
        QUOTED, lambda m: _alias(m[0][1:-1], table) if m[0][0] == "`" else m[0], quoted
    )
    available = (
        [_alias(name, table) for name in dict.fromkeys(available)] if _DOT.search(aliased) else []
    )
    try:
        return Parsed(
            aliased,
            _parser=DefaultFormulaParser(include_intercept=intercept),
            _context={"__formulaic_variables_available__": available},
        )
    except (FormulaicError, SyntaxError) as error:
        if spaced := re.search(r"[^\W\d][\w.]*( +[\w.]+)+", re.sub(QUOTED, "", quoted)):
            raise table.unknown_column(spaced[0]) from None
        raise ValueError(
            f"cannot read the formula {text!r}: {str(error).splitlines()[0]}"
        ) from None


def _terms(parsed: Any, table: Table, known: dict[str, Expression]) -> tuple[Factors, ...]:
    def factor(given: Any) -> Expression:
        if given.eval_method.value == "literal":
            raise ValueError(
                f"a term cannot hold the constant {given.expr}; use I(...) for arithmetic"
            )
        if given.expr not in known:
            bare = given.eval_method.value == "lookup"
            make = Expression.column if bare else Expression.parse
            known[given.expr] = make(_unaliased(given.expr, table, "" if bare else "`"), table)
        return known[given.expr]

    if type(parsed).__name__ != "SimpleFormula":
        raise ValueError("a formula has one part on each side of ~; give matched sets as strata=")
    return tuple(tuple(factor(f) for f in term.factors if f.expr != "1") for term in parsed)


def parse_formula(text: str, table: Table, reserved: set[str]) -> Formula:
    """A `.` stands for every column that is neither the response nor `reserved`."""
    if not isinstance(text, str):
        raise TypeError(f"the formula must be a string such as 'y ~ x', not {type(text).__name__}")
    parsed = _parse(text, table, [name for name in table.names if name not in reserved])
    known: dict[str, Expression] = {}
    left = _terms(parsed.lhs, table, known) if hasattr(parsed, "lhs") else ()
    if len(left) != 1 or len(left[0]) != 1:
        raise ValueError(
            f"the formula {text!r} needs one response to the left of ~; for counts, add trials="
        )
    terms = _terms(parsed.rhs, table, known)
    if (left[0][0],) in terms:
        raise ValueError(f"the response {left[0][0].text!r} is also a term of the formula")
    return Formula(text, left[0][0], terms)


def parse_terms(text: str, table: Table) -> tuple[Factors, ...]:
    """Candidates to add to a model."""
    if not isinstance(text, str):
        raise TypeError(
            f"for a fit made from a formula, add1 takes terms as text, not {type(text).__name__}"
        )
    if canonical(text) in table:
        return ((expression(text, table),),)
    return _terms(_parse(text.strip().removeprefix("~"), table, [], intercept=False), table, {})
