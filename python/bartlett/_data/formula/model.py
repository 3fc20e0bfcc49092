"""What a formula model reads from its table."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import pandas as pd

from bartlett._data.arrays import check_aligned
from bartlett._data.categories import set_labels
from bartlett._data.formula.expression import Expression
from bartlett._data.formula.parse import Factors, expression, parse_formula
from bartlett._data.formula.rowwise import for_blocks
from bartlett._data.formula.values import Numbers, Values, columns_of, evaluate
from bartlett._data.numeric import check_finite, check_length, floats
from bartlett._data.sources import open_table
from bartlett._data.stream import Stream, Whole
from bartlett._data.table import Table, canonical


@dataclass(frozen=True, eq=False)
class Model:
    text: str
    table: Table
    response: Expression
    response_name: str
    terms: tuple[Factors, ...]
    extras: Mapping[str, Expression]  # trials, weights and offset
    strata: str | None
    arrays: Mapping[str, Any]  # those of the four that were given as arrays, by column name
    binary: bool
    event: Any
    has_response: bool = True

    def expressions(self) -> list[Expression]:
        factors = (factor for term in self.terms for factor in term)
        every = [*[self.response][: self.has_response], *factors, *self.extras.values()]
        return list({e.text: e for e in every}.values())

    def needed(self, expressions: Sequence[Expression]) -> list[str]:
        return list(dict.fromkeys(columns_of(expressions) + ([self.strata] if self.strata else [])))

    def frames(self, expressions: Sequence[Expression]) -> Stream[pd.DataFrame]:
        names = [name for name in self.needed(expressions) if name not in self.arrays]
        frames = self.table.read(names or self.table.names[:1])
        if self.arrays and not isinstance(frames, Whole):
            raise ValueError(
                "streamed data need trials, weights, offset and strata as column names"
            )
        return frames.map(self._with_arrays) if self.arrays else frames

    def _with_arrays(self, frame: pd.DataFrame) -> pd.DataFrame:
        for name, values in self.arrays.items():
            check_length(name.strip("()"), len(values), len(frame))
        return frame.assign(**self.arrays)

    def evaluator(
        self, expressions: Sequence[Expression], checked: bool = False
    ) -> Callable[[pd.DataFrame], Values]:
        # The core lets the offset be infinite in a row without weight.
        offset = self.extras.get("offset")
        in_terms = offset and any(f.text == offset.text for term in self.terms for f in term)
        lenient = offset.text if offset and not in_terms else None
        needed = self.needed(self.expressions())
        return partial(
            evaluate, expressions, needed, self.strata, may_be_infinite=lenient, checked=checked
        )

    def evaluated(self) -> tuple["Model", Stream[Values]]:
        """On streamed data, the model comes back with its centring constants filled in."""
        frames = self.frames(self.expressions())
        model = self
        if not isinstance(frames, Whole):

            def moments(part: Expression) -> tuple[float, float, float]:
                found = frames.map(self.evaluator([part])).fold(partial(_moments, part))
                return found.count, found.mean, found.squares

            fixed = {e.text: for_blocks(e, moments) for e in self.expressions()}
            model = replace(
                self,
                response=fixed[self.response.text],
                terms=tuple(tuple(fixed[factor.text] for factor in term) for term in self.terms),
                extras={role: fixed[e.text] for role, e in self.extras.items()},
            )
        return model, frames.map(model.evaluator(model.expressions()))

    def unchecked(self) -> Stream[Values]:
        """For a file that has been through `evaluated` whole. Its reader notices any change."""
        return self.frames(self.expressions()).map(self.evaluator(self.expressions(), True))

    def extended(self, term: Factors, values: Stream[Values]) -> tuple["Model", Stream[Values]]:
        """With one more term. `values` are this model's, and are reused if no row is lost."""
        larger, frames = replace(self, terms=(*self.terms, term)), self.frames(term)
        if isinstance(values, Whole) and isinstance(frames, Whole):
            old, needed = values.piece, columns_of(term)
            rows = frames.piece[needed][old.complete] if old.missing else frames.piece
            new = evaluate(term, needed, None, rows)
            # Text must be looked at in the dropped rows too, for stray words.
            numeric = all(isinstance(found, Numbers) for found in new.factors.values())
            if not new.missing and (numeric or not old.missing):
                return larger, Whole(replace(old, factors=old.factors | new.factors))
        return larger.evaluated()

    def on_new_rows(self, table: Table, offset: Any) -> "Model":
        """For prediction, which needs no response, trials or weights."""
        extras, arrays = _roles({"offset": offset}, table, None)
        if offset is None and "offset" in self.extras:
            if self.extras["offset"].text in self.arrays:
                raise ValueError("the model's offset was an array, so new rows need offset=")
            extras = {"offset": self.extras["offset"]}
        strata = self.strata if self.strata is not None and self.strata in table else None
        return replace(
            self, table=table, extras=extras, arrays=arrays, strata=strata, has_response=False
        )


@dataclass
class _Moments:
    count: float = 0
    mean: float = 0
    squares: float = 0

    def __add__(self, other: "_Moments") -> "_Moments":  # Chan, Golub and LeVeque's update
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        return _Moments(
            count,
            self.mean + gap * share,
            self.squares + other.squares + gap * gap * self.count * share,
        )


def _moments(part: Expression, values: Values) -> _Moments:
    x = values.vector(part) if len(values) else None
    return _Moments() if x is None else _Moments(len(x), float(x.mean()), float(x.var() * len(x)))


def _roles(
    given: Mapping[str, Any], table: Table, data: Any
) -> tuple[dict[str, Expression], dict[str, Any]]:
    expressions, arrays = {}, {}
    for role, value in given.items():
        if isinstance(value, str):
            strata = role == "strata"
            expressions[role] = (
                Expression.column(canonical(value), table) if strata else expression(value, table)
            )
        elif isinstance(value, Real) and role != "strata":
            expressions[role] = Expression(f"({role})", {}, f"float({str(float(value))!r})")
        elif value is not None:
            name = f"({role})"
            arrays[name] = set_labels(value) if role == "strata" else floats(role, value).copy()
            if role != "strata":
                check_finite(role, arrays[name], allow_infinite=role == "offset")
            check_aligned(role, value, data)
            expressions[role] = Expression(name, {name: name})
    return expressions, arrays


def describe(text: str, data: Any, extras: Mapping[str, Any], binary: bool, event: Any) -> Model:
    table = open_table(data)
    roles, arrays = _roles(extras, table, data)
    formula = parse_formula(text, table, set(columns_of(list(roles.values()))))
    strata = roles.pop("strata").text if "strata" in roles else None
    terms, response = formula.terms, formula.response
    if strata is not None and () not in terms:
        terms = ((), *terms)  # so that a factor loses a level, as the sets absorb it
    if event is not None:
        inner = response.code or "_column0"
        columns = response.columns if response.code else {"_column0": response.text}
        response = Expression(f"(response) {response.text}", columns, f"C({inner})")
    return Model(
        text, table, response, formula.response.text, terms, roles, strata, arrays, binary, event
    )
