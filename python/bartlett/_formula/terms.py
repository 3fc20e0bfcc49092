"""Expands a parsed formula's operators into a list of terms.

formulaic's own expansion is not used, because it has no limit on size and does not report parts
that have no effect.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from typing import TYPE_CHECKING

from bartlett._design.panels import MAX_COLUMNS
from bartlett._diagnostics import Diagnostic
from bartlett._errors import WorkLimitError

if TYPE_CHECKING:
    from formulaic.parser.types import ASTNode

Term = tuple[str, ...]  # its factors; the intercept has none
Terms = dict[frozenset[str], Term]  # in order

_MAX_TERMS = 4 * MAX_COLUMNS  # Intermediate results may be larger, since - removes terms.
_MAX_PRODUCTS = 2_000_000


def too_many_terms() -> WorkLimitError:
    return WorkLimitError(f"the formula takes the model past {MAX_COLUMNS:,} columns")


def no_effect(part: str, why: str) -> Diagnostic:
    return Diagnostic("no-effect", f"In the formula, {part!r} has no effect: {why}.")


def _collected(terms: Iterable[Term]) -> Terms:
    found: Terms = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
        if len(found) > _MAX_TERMS:
            raise too_many_terms()
    return found


def _interactions(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MAX_PRODUCTS:
        raise too_many_terms()
    return _collected(
        tuple(dict.fromkeys(a + b)) for a, b in product(left.values(), right.values())
    )


def _symbol(node: "ASTNode") -> str | None:
    return node.operator.symbol if hasattr(node, "operator") else None


@dataclass
class Expansion:
    factor: Callable[[str], str]  # maps a token to its factor's text
    dot: Sequence[str] = ()
    # Whether removing this factor deserves no warning, even if it is absent.
    harmless: Callable[[str], bool] = lambda _: False
    notes: list[Diagnostic] = field(default_factory=list)

    def _note(self, part: str, why: str) -> None:
        self.notes.append(no_effect(part, why))

    def terms(self, node: "ASTNode") -> Terms:
        steps = []
        # This is a loop because a long sum would overflow the stack.
        while _symbol(node) in ("+", "-") and len(node.args) == 2:
            steps.append((_symbol(node), node.args[1]))
            node = node.args[0]
        found, written = self._part(node), {getattr(node, "token", None)}
        for symbol, part in reversed(steps):
            terms = self.terms(part)
            if symbol == "-":
                self._remove(found, terms)
                written.clear()
                continue
            if (token := getattr(part, "token", "1")) in written and token != "1":
                self._note(f"+ {self.factor(token)}", "the term is there already")
            written.add(token)
            found.update((key, term) for key, term in terms.items() if key not in found)
            if len(found) > _MAX_TERMS:
                raise too_many_terms()
        return found

    def _remove(self, found: Terms, terms: Terms) -> None:
        for key, term in terms.items():
            if found.pop(key, None) is None and not all(map(self.harmless, term)):
                self._note(
                    f"- {':'.join(term)}",
                    "there is no such term to take out. Check its spelling, or use I(a - b) for a"
                    " difference",
                )

    def _part(self, node: "ASTNode") -> Terms:
        symbol = _symbol(node)
        if symbol is None:
            return _collected([() if node.token == "1" else (self.factor(node.token),)])
        if symbol == ".":
            return _collected((name,) for name in self.dot)
        if symbol in ("~", "|"):
            raise ValueError(
                "a formula has one part on each side of ~; give matched sets as strata(id) or"
                " strata="
            )
        left = self.terms(node.args[0])
        if len(node.args) == 1:
            if symbol == "-":
                shown = " + ".join(":".join(term) or "1" for term in left.values())
                self._note(f"- {shown}", "nothing stands before it to take it from")
            return left if symbol == "+" else {}
        if symbol in ("**", "^"):
            return self._power(left, symbol, getattr(node.args[1], "token", ""))
        right = self.terms(node.args[1])
        if len(left) == 1 and left.keys() == right.keys() and (name := ":".join(*left.values())):
            self._note(f"{name}{symbol}{name}", f"it is {name!r} again. Use I(...) for arithmetic")
        if symbol == ":":
            return _interactions(left, right)
        if symbol == "*":
            crossed = _interactions(left, right)
            return _collected(chain(left.values(), right.values(), crossed.values()))
        outer, inner = (left, right) if symbol == "/" else (right, left)  # or %in%
        within = _interactions(_collected([tuple(chain(*outer.values()))]), inner)
        return _collected(chain(outer.values(), within.values()))

    def _power(self, base: Terms, symbol: str, exponent: str) -> Terms:
        if not exponent.isdecimal() or not int(exponent):
            raise ValueError(
                f"in a formula, {symbol} takes a positive whole number, and gives interactions; use"
                f" I(x{symbol}0.5) for arithmetic"
            )
        if len(base) == 1:
            name = ":".join(*base.values())
            self._note(
                f"{name}{symbol}{exponent}",
                f"{symbol} gives interactions, so this is {name!r} again. Use"
                f" I(x{symbol}{exponent}) for a power",
            )
        found = base
        for _ in range(min(int(exponent), len(base)) - 1):
            found = _interactions(found, base)
        return found
