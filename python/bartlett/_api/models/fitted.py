"""A fit as the package itself uses it: the core's estimates, and the user's names for them."""

import math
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
from bartlett._io.numeric import Floats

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
    "sandwich": "sandwich errors{clusters}",
    "cox_reid": "maximum likelihood",
}


@dataclass(frozen=True, eq=False)
class Fitted:
    design: Design
    model: Model
    estimates: "_core.Estimates"
    notes: tuple[Diagnostic, ...]  # from preparing the data, which the core knows nothing of
    # With aliased columns, a row can be predicted only if it is orthogonal to each column of this.
    null_vectors: Floats | None = None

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
        fitted = cls(design, model, estimates, design.notes)
        if estimates.rank == model.width or model.has_intercepts or smaller:
            return fitted
        return replace(fitted, null_vectors=fitted.analysis().undetermined_directions(False))

    def analysis(self) -> _core.Analysis:
        return _core.Analysis(self.estimates.state, *self.model.likelihoods())

    def in_memory(self, method: str) -> Self:
        """The same fit with its rows loaded, for a method that cannot stream them."""
        self.analysis().require(method)
        return replace(self, model=self.model.in_memory(method))

    @property
    def method(self) -> str:
        """The `method` argument that made this fit."""
        return self.estimates.estimator if self.estimates.estimator in ("firth", "dm") else "ml"

    @property
    def has_sandwich(self) -> bool:
        return self.estimates.estimator == "sandwich"

    @property
    def family(self) -> _core.Family:
        """The model's family, with the fit's θ if that was estimated."""
        family, theta = self.model.family, self.estimates.theta
        if math.isnan(theta):
            return family
        return _core.Family(family.name, family.link, None, min(theta, 1e30))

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
        if self.method == "ml" and self.supports("auto_test"):
            return self
        estimates = self.analysis().by_maximum_likelihood()
        return Fitted(self.design, self.model.observed or self.model, estimates, self.design.notes)

    def describe(
        self, findings: Iterable["_core.Finding"], label: str = "", automatic: bool = False
    ) -> tuple[Diagnostic, ...]:
        """The diagnostics of a result, from the core's findings. See `Wording` for the rest."""
        # With these estimators the automatic test is the only test, so it is no remedy.
        automatic |= self.estimates.estimator in ("sandwich", "cox_reid")
        own = Wording(self.model, self.design.columns, label, automatic, self.has_sandwich).of(
            findings
        )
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
        if self.has_sandwich and self.estimates.binary and (family, link) == ("poisson", "log"):
            return "risk ratio", True
        name = _RATIOS.get((family, link), "mean ratio" if link == "log" else None)
        return name, name is not None

    def context(self) -> tuple[str, ...]:
        """The lines that describe this fit above each of its results."""
        design, found = self.design, self.estimates
        estimator = _ESTIMATORS[found.estimator].format(
            dispersion=number(found.dispersion),
            df=found.dispersion_df,
            clusters=f" from {counted(found.clusters, 'cluster')}" * (found.clusters > 0),
        )
        facts = [self.model.title, estimator, counted(found.rows, "row")]
        if not math.isnan(found.theta):
            facts.insert(1, f"theta estimated as {number(found.theta)}")
        if design.event is not None:
            facts.append(f"event: {design.response} = {design.event}")
        return (*([design.formula] if design.formula else []), "; ".join(facts))
