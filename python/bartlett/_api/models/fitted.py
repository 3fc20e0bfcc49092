"""A fit as the package itself uses it: the core's estimates, and the user's names for them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

from bartlett import _core
from bartlett._api.models.model import Model
from bartlett._api.models.wording import Wording
from bartlett._design.design import Design
from bartlett._diagnostics import Diagnostic
from bartlett._display import number
from bartlett._errors import NothingToFitError, UnfittableError, counted, listing

_RATIOS = {
    ("binomial", "logit"): "odds ratio",
    ("binomial", "log"): "risk ratio",
    ("binomial", "cloglog"): "hazard ratio",
    ("poisson", "log"): "rate ratio",
    ("negative_binomial", "log"): "rate ratio",
}
_DIFFERENCES = {"binomial": "risk", "poisson": "rate", "negative_binomial": "rate"}
_ESTIMATORS = {
    "ml": "maximum likelihood",
    "firth": "Firth's penalised likelihood",
    "dm": "data modification",
    "quasi": "quasi-likelihood, dispersion {dispersion} on {df:,.10g} df",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    design: Design
    model: Model
    estimates: "_core.Estimates"
    notes: tuple[Diagnostic, ...]  # from preparing the data, which the core knows nothing of

    @classmethod
    def of(cls, design: Design, model: Model, method: str, smaller: "Fitted | None" = None) -> Self:
        """Fits the model. `smaller` is a fit to its first columns, to start from."""
        start = smaller.estimates.state if smaller else None
        try:
            with model.labelled_errors():
                estimates = _core.fit(*model.likelihoods(), method, start)
        except NothingToFitError:
            raise UnfittableError(
                f"there is nothing to fit: none of {listing(design.columns)}"
                f" ever {model.informative_verb}"
            ) from None
        return cls(design, model, estimates, design.notes)

    def analysis(self) -> _core.Analysis:
        return _core.Analysis(self.estimates.state, *self.model.likelihoods())

    def in_memory(self, method: str) -> Self:
        """The same fit with its rows loaded, for a method that cannot stream them."""
        self.analysis().require(method)
        return replace(self, model=self.model.in_memory(method))

    @property
    def method(self) -> str:
        """The `method` argument that made this fit."""
        return self.estimates.estimator.replace("quasi", "ml")

    @property
    def nobs(self) -> int:
        return self.estimates.rows

    def supports(self, method: str) -> bool:
        return method in self.estimates.methods

    def restricted(self, columns: Sequence[int]) -> Self:
        """The fit of only these columns."""
        if len(columns) == self.model.width:
            return self
        return replace(self, estimates=self.analysis().restricted(columns))

    def by_maximum_likelihood(self) -> "Fitted":
        """The fit that the automatic test starts from, for a caller who will use it often."""
        if self.estimates.estimator == "ml":
            return self
        estimates = self.analysis().by_maximum_likelihood()
        return Fitted(self.design, self.model.observed or self.model, estimates, self.design.notes)

    def describe(
        self, findings: Iterable["_core.Finding"], label: str = "", automatic: bool = False
    ) -> tuple[Diagnostic, ...]:
        """The diagnostics of a result, from the core's findings. See `Wording` for the rest."""
        own = Wording(self.model, self.design.columns, label, automatic).of(findings)
        return tuple(dict.fromkeys([*self.notes, *own]))

    @cached_property
    def diagnostics(self) -> tuple[Diagnostic, ...]:
        return self.describe(self.estimates.findings)

    def check_unchanged(self) -> None:
        """Large inputs are not copied, so a test first makes sure that they are as they were."""
        if self.design.borrowed:
            self.analysis().check_unchanged()

    def effect(self) -> tuple[str | None, bool]:
        """What a coefficient measures, and whether that measure is its exponential."""
        family, link = self.model.family.name.removeprefix("quasi"), self.model.family.link
        if link == "identity":
            return f"{_DIFFERENCES.get(family, 'mean')} difference", False
        name = _RATIOS.get((family, link), "mean ratio" if link == "log" else None)
        return name, name is not None

    def context(self) -> tuple[str, ...]:
        """The lines that describe this fit above each of its results."""
        design, found = self.design, self.estimates
        estimator = _ESTIMATORS[found.estimator].format(
            dispersion=number(found.dispersion), df=found.dispersion_df
        )
        facts = [self.model.title, estimator, counted(found.rows, "row")]
        if design.event is not None:
            facts.append(f"event: {design.response} = {design.event}")
        return (*([design.formula] if design.formula else []), "; ".join(facts))
