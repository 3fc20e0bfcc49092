"""A fitted model as the package itself uses it. Users see it through `Fit`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from bartlett import _core
from bartlett._api.models.model import Model
from bartlett._api.models.wording import Wording
from bartlett._design.design import Design
from bartlett._diagnostics import Diagnostic
from bartlett._display import number
from bartlett._errors import UnfittableError, counted, listing
from bartlett._io.numeric import Floats

_RATIOS = {
    ("binomial", "logit"): "odds ratio",
    ("binomial", "log"): "risk ratio",
    ("binomial", "cloglog"): "hazard ratio",
    ("poisson", "log"): "rate ratio",
    ("negative_binomial", "log"): "rate ratio",
}
_DIFFERENCES = {"binomial": "risk", "poisson": "rate", "negative_binomial": "rate"}
_METHODS = {
    "ml": "maximum likelihood",
    "firth": "Firth's penalised likelihood",
    "dm": "data modification",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    design: Design
    model: Model
    observed: Model  # the same, unless the data were modified
    method: str
    state: _core.State
    estimates: "_core.Estimates"
    nobs: int
    diagnostics: tuple[Diagnostic, ...]
    data_notes: tuple[Diagnostic, ...]  # those diagnostics that concern no estimate

    @classmethod
    def of(
        cls,
        design: Design,
        model: Model,
        method: str,
        found: Iterable["_core.Finding"] = (),
        smaller: "Fitted | None" = None,
        columns: Sequence[int] | None = None,
    ) -> Self:
        """Fits those `columns`, or all. `smaller` is a nested fit to start from."""
        chosen = range(model.width) if columns is None else columns
        with model.labelled_errors():
            state, findings = _core.fit(
                model.rows(), method == "firth", chosen, smaller.state if smaller else None
            )
        estimates = state.estimates()
        if estimates.rank == 0 and columns is None:
            raise UnfittableError(
                f"there is nothing to fit: none of {listing(design.columns)}"
                f" ever {model.informative_verb}"
            )
        wording, findings = Wording(model, design.columns, estimates.coef), [*found, *findings]
        notes = (*design.notes, *wording.of(findings))
        of_data = (*design.notes, *wording.of(f for f in findings if f.describes_data))
        return cls(design, model, model, method, state, estimates, estimates.rows, notes, of_data)

    @property
    def maximum_likelihood(self) -> bool:
        """Whether this is the plain fit that the correction and the bootstrap are for."""
        return self.method == "ml" and self.model.family.can.likelihood

    @property
    def how(self) -> str:
        """What makes it otherwise, for messages."""
        return (
            f"family={self.model.family.name!r}"
            if self.method == "ml"
            else f"method={self.method!r}"
        )

    def leading(self, width: int) -> "Fitted":
        """The fit of the first columns alone. Their aliasing is as in this one."""
        if width == self.model.width:
            return self
        return self.refitted(self.model, self.method, range(width))

    def refitted(self, model: Model, method: str, columns: Sequence[int]) -> "Fitted":
        """Another fit to the same design, which keeps what was found of the data."""
        other = Fitted.of(self.design, model, method, columns=columns)
        of_data = self.data_notes
        if method == self.method:
            kept = [n for n in self.diagnostics if n in of_data or n.code == "modified"]
        else:
            known = {note.code for note in of_data}
            kept = [*of_data, *(note for note in other.data_notes if note.code not in known)]
            of_data = tuple(kept)
        own = [n for n in other.diagnostics if n not in other.data_notes]
        return replace(other, observed=self.observed, diagnostics=(*kept, *own), data_notes=of_data)

    def unpenalised(self) -> "Fitted":
        """The same model by maximum likelihood, which every automatic test starts from."""
        if not self.model.family.can.likelihood:
            raise ValueError(
                f"the automatic test needs a likelihood, and {self.how} has none; report the F"
                " test, which is this family's ordinary one"
            )
        if self.method == "ml":
            return self
        return self.refitted(self.observed, "ml", self.estimates.columns)

    def unmended(self) -> tuple[Diagnostic, ...]:
        """The diagnostics that hold whichever test is chosen."""
        lasting = ("several-maxima", "small-levels")
        return tuple(n for n in self.diagnostics if n in self.data_notes or n.code in lasting)

    def restated(self, how: _core.Restatement, names: tuple[str, ...]) -> "Fitted":
        """The same fit in a contrast's basis, with its own diagnostics still."""
        model, observed = (replace(m, restatement=how) for m in (self.model, self.observed))
        state = how.fit(model.rows(), self.method == "firth")[0]
        if self.method == "dm":
            state = _core.judged_on(model.rows(), state, observed.rows())
        design = replace(self.design, columns=names)
        changed = replace(self, design=design, model=model, observed=observed, state=state)
        return replace(changed, estimates=state.estimates())

    def worded(self, findings: Iterable["_core.Finding"], label: str) -> tuple[Diagnostic, ...]:
        """The findings of a test or interval for `label`."""
        return Wording(self.model, self.design.columns, self.estimates.coef, label).of(findings)

    def notes_with(self, findings: Iterable["_core.Finding"], label: str) -> tuple[Diagnostic, ...]:
        """The same, after the fit's own diagnostics."""
        return tuple(dict.fromkeys([*self.diagnostics, *self.worded(findings, label)]))

    def row_notes(self) -> tuple[Diagnostic, ...]:
        """What was found while the rows were chosen, which the core cannot find again."""
        return (*self.design.notes, *(n for n in self.data_notes if n.code == "uninformative"))

    def check_unchanged(self) -> None:
        """Large inputs are not copied, so a test first makes sure that they are as they were."""
        if self.design.borrowed:
            _core.check_unchanged(self.model.rows(), self.state)

    def separating_directions(self) -> list[Floats]:
        """Scaled so that a row is predicted perfectly where its x·direction exceeds 1 in size."""
        return [direction / threshold for direction, threshold in self.estimates.directions]

    def effect(self) -> tuple[str | None, bool]:
        """What a coefficient measures, and whether that is its exponential."""
        family, link = self.model.family.name.removeprefix("quasi"), self.model.family.link
        if link == "identity":
            return f"{_DIFFERENCES.get(family, 'mean')} difference", False
        name = _RATIOS.get((family, link), "mean ratio" if link == "log" else None)
        return name, name is not None

    def context(self) -> tuple[str, ...]:
        """The lines that every result made from this fit shows."""
        design = self.design
        method = _METHODS[self.method]
        if not self.model.family.can.likelihood:
            dispersion, df = number(self.estimates.dispersion), self.estimates.residual_df
            method = f"quasi-likelihood, dispersion {dispersion} on {df:,.10g} df"
        facts = [self.model.title, method, counted(self.nobs, "row")]
        if design.event is not None:
            facts.append(f"event: {design.response} = {design.event}")
        return (*([design.formula] if design.formula else []), "; ".join(facts))
