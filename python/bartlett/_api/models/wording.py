"""Writes the core's findings as messages, with the user's names and the model's remedies."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import assert_never

import numpy as np

from bartlett import _core
from bartlett._api.models.model import Model
from bartlett._core import Cause
from bartlett._diagnostics import Diagnostic
from bartlett._errors import counted, listing
from bartlett._io.stream import InMemory


def no_result(label: str, obstacle: object) -> str:
    return f"There is no result for {label!r}: {obstacle}."


def _levels(first: str, last: str) -> str:
    """Names a factor's levels, given the names of its first and last columns."""
    stems = {re.sub(r"\[[^][]*\](?=:|$)", "", name) for name in (first, last)}
    return f"levels of {stems.pop()!r}" if len(stems) == 1 else f"levels from {first!r} to {last!r}"


@dataclass(frozen=True)
class Wording:
    model: Model
    names: tuple[str, ...]
    label: str = ""  # the name of the tested term
    automatic: bool = False  # whether the findings are those of auto_test, so must not advise it
    sandwich: bool = False

    def of(self, findings: Iterable["_core.Finding"]) -> tuple[Diagnostic, ...]:
        return tuple(Diagnostic(finding.code, self._message(finding)) for finding in findings)

    def _can(self, method: str) -> bool:
        if self.sandwich:
            return False
        return method in self.model.methods and not (self.automatic and method == "auto_test")

    def _remedy(self) -> str:
        if not self._can("auto_test"):
            return "Merge rare levels, or treat the p-value as a rough guide."
        return "Use auto_test."

    def _separation(self, finding: "_core.Finding") -> str:
        moved = [self.names[j] for j in finding.columns]
        limits = list(zip(moved, finding.values, strict=True))
        parts = [
            f"{listing(names)} -> {verdict}"
            for verdict, test in (
                ("+inf", np.isposinf),
                ("-inf", np.isneginf),
                ("any value, shown as NaN", np.isnan),
            )
            if (names := [name for name, limit in limits if test(limit)])
        ]
        remedies = {"auto_test": "auto_test", "firth": "method='firth'"}
        finite = " or ".join(text for method, text in remedies.items() if self._can(method))
        reference = (
            " If a factor's reference level is the cause, all its coefficients follow; choose"
            " another, as in C(site, contr.treatment('A'))."
        ) * ("Intercept" in moved and any("[T." in name for name in moved))
        valid = (
            "So are their sandwich errors, and they get no p-value; merge rare levels"
            if self.sandwich
            else "lrtest and profile intervals remain valid"
        )
        return (
            f"{'Quasi-complete' if finding.facts['other_rows'] else 'Complete'} separation: the"
            f" model predicts {counted(finding.facts['separated_rows'], 'row')} perfectly, and"
            f" {'; '.join(parts)}. Wald tests of these are invalid."
            f" {valid}{f'; for finite estimates use {finite}' if finite else ''}.{reference}"
        )

    def _sparse(self, where: str, facts: dict[str, float]) -> str:
        count, kind = min((facts["events"], "events"), (facts["non_events"], "non-events"))
        return (
            f"In the test of {self.label!r}, {where} expects only {count:.2g} {kind} under the"
            f" null, so the test may not hold its level. {self._remedy()}"
        )

    def _small_levels(self, names: list[str], size: float) -> str:
        family = self.model.family
        harm = "the other estimates are biased, and the corrected test rejects too often"
        remedy = "Merge levels; with a binary response, use clogit with the factor as strata."
        if family.takes_trials:
            remedy = "Use clogit with the factor as strata, or merge levels."
        elif (family.name, family.link) == ("gaussian", "identity"):
            harm = "the corrected test rejects too often"
            remedy = (
                "The F test is exact" + ", and auto_test gives it" * self._can("auto_test") + "."
            )
        return (
            f"The {_levels(*names)} hold only {size:.2g} rows each, on average. With so many small"
            f" levels {harm}. {remedy}"
        )

    def _overdispersed_model(self) -> str:
        family = self.model.family.name
        return (
            "a smaller theta"
            if family == "negative_binomial"
            else self.model.quasi_fit.format(family)
        )

    def _no_sound_method(self, df: float) -> str:
        error = (
            "As a rule it errs towards large p-values."
            if df <= 30
            else "With so many degrees of freedom its p-value can be far too small or too large;"
            " the score test of lrtest is as a rule nearer."
        )
        remedies = {
            "merge rare levels": df > 1,
            "test one column or contrast at a time": df > 1 and self._can("saddlepoint_test"),
            "fit family='poisson' if the counts allow it": self.model.family.theta is not None,
            "use fewer terms": df == 1,
            "run bootstrap_test, which will be slow": isinstance(self.model.blocks, InMemory),
        }
        return (
            f"No method that applies to {self.label!r} is known to hold its level here, so the"
            f" corrected test is given as a rough guide. {error} It would help to"
            f" {', or '.join(remedy for remedy, helps in remedies.items() if helps)}."
        )

    def _message(self, finding: "_core.Finding") -> str:
        label, facts = repr(self.label), finding.facts
        names = [self.names[j] for j in finding.columns]
        firth = ", or use method='firth'" * self._can("firth")
        match finding.cause:
            # Fits.
            case Cause.aliased_columns:
                return (
                    f"Dropped {listing(names, 30)}: constant or determined by earlier"
                    f" columns{self.model.aliased_where}. Their coefficients are NaN, and degrees"
                    " of freedom follow the rank."
                )
            case Cause.uninformative_sets:
                return (
                    f"Dropped {counted(facts['sets'], 'uninformative set')}"
                    f" ({counted(facts['rows'], 'row')}) {finding.clause}."
                )
            case Cause.separation:
                return self._separation(finding)
            case Cause.boundary:
                return (
                    "A fitted mean lies on the edge of its range. Standard errors and the Wald"
                    " test are invalid, and the chi-square reference is only a guide. Use"
                    f" {'auto_test, or ' * self._can('auto_test')}a link without bounds."
                )
            case Cause.flat_likelihood:
                return (
                    "The data are not separated, but the likelihood is flat to working precision"
                    " in one direction, so some estimates and standard errors are not determined."
                    f" Rely on likelihood ratio tests{firth}."
                )
            case Cause.several_maxima:
                return (
                    "The likelihood has several maxima, and this fit is the highest that was"
                    " found. Standard errors describe that one alone. An outlier or a skewed"
                    " covariate is the usual cause."
                )
            case Cause.rises_further:
                return (
                    "This fit is the highest maximum that was found, but the likelihood rises"
                    " higher still as some means go to zero or to infinity. Do not rely on its"
                    " tests; use another link."
                )
            case Cause.maxima_too_narrow:
                return (
                    f"One response is only {facts['share']:.1g} of the mean. Under the identity"
                    " link it can hold a higher maximum that is too narrow to find. Use the log"
                    " link."
                )
            case Cause.overdispersed:
                family, remedy = self.model.family.name, self._overdispersed_model()
                return (
                    f"The counts vary more than the {family} family allows: Pearson's dispersion"
                    f" is {facts['dispersion']:.3g}. P-values are then too small and intervals too"
                    f" narrow. Use {remedy}, or add the terms that the model lacks."
                )
            case Cause.fractional_weights:
                return (
                    "Some weights are not whole numbers. Each is taken as a count of identical"
                    " rows, so with sampling, probability or precision weights the standard"
                    " errors and tests are wrong. Give those to glm as sampling_weights=."
                )
            case Cause.binary_as_poisson:
                return (
                    "The response is only 0 or 1. If it is a binary outcome, the Poisson variance"
                    " is too large, and so are the p-values. For risk ratios, fit again with"
                    " robust=True."
                )
            case Cause.infinite_theta:
                return (
                    "The counts are no more variable than Poisson's, so theta is infinite and the"
                    " estimates are the Poisson model's. Use family='poisson'."
                )
            case Cause.few_clusters:
                units = counted(facts["clusters"], "cluster" if facts["clustered"] else "row")
                return (
                    f"The sandwich errors rest on only {units}, so their tests are a rough guide."
                    + " Without cluster=, each row counts once, whatever its trials."
                    * (not facts["clustered"])
                )
            case Cause.unseen_variance:
                return (
                    f"There is no sandwich error for {listing(names) or label}. The fit passes"
                    " through a cluster or row that decides it, such as the only exposed cluster,"
                    " so no residual shows its variance."
                )
            case Cause.small_levels:
                return self._small_levels(names, facts["size"])
            case Cause.biased_by_levels:
                return (
                    f"The many {_levels(*names[:2])} bias the estimate of {names[2]!r} by"
                    f" {facts['errors']:.2g} standard errors, so its limits can miss. Tests of zero"
                    " are little affected. For estimates, use bias_corrected, or clogit with the"
                    " factor as strata."
                )
            # Likelihood ratio tests.
            case Cause.aliased_term:
                return (
                    f"{label} is determined by the other terms, so it has no degrees of freedom to"
                    " test."
                )
            case Cause.no_information_left:
                return (
                    f"The other terms separate the data, and leave no information on {label}."
                    " Merge rare levels, or use fewer terms."
                )
            case Cause.null_separated:
                return (
                    f"The null model for {label} is separated too, so the test of {listing(names)}"
                    " uses only the rows that still carry information."
                )
            case Cause.null_fits_better:
                return (
                    f"The null for {label} fits better than the full model, which reached only a"
                    " local maximum. Use another link or method."
                )
            case Cause.several_null_maxima:
                return (
                    f"With {label} held fixed, the likelihood has several maxima. The highest that"
                    " was found is used, but the chi-square reference is only a guide."
                )
            case Cause.higher_maximum_found:
                return (
                    f"Holding {label} fixed led to a higher maximum than the fit's own, so do not"
                    " report the fit's estimates or limits. lrtest uses the higher one."
                )
            case Cause.imprecise:
                return (
                    "The log-likelihood is so large that rounding reaches the LR statistic for"
                    f" {label}. Use the score test, or give counts as trials= and not as weights."
                )
            case Cause.sparse_value:
                return self._sparse(f"the cell {names[0]} = {facts['value']:g}", facts)
            case Cause.sparse_level:
                return self._sparse("one level", facts)
            case Cause.sparse_sample:
                return self._sparse("the whole sample", facts)
            case Cause.sparse_not_value:
                return self._sparse(f"the cell {names[0]} != {facts['value']:g}", facts)
            case Cause.few_effective_events:
                return (
                    f"The test of {label} rests on only {facts['events']:.2g} effective"
                    f" events under the null, so it may not hold its level. {self._remedy()}"
                )
            case Cause.factor_over_limit:
                return (
                    f"The matched sets are past the work limit for the factor of {label}, so it"
                    " has no corrected p-value. Use the plain LR test, in .lr: with sets this"
                    " large the factor is as a rule near 1."
                )
            case Cause.factor_set_by_margin:
                return (
                    f"The null for {label} has a mean on the edge of its range, and the Bartlett"
                    " factor depends on how near it may go, so there is no corrected p-value. Use"
                    " auto_test, or a link without bounds."
                )
            case Cause.factor_lost_to_rounding:
                return (
                    f"The null for {label} leaves so little information that the Bartlett factor"
                    f" is lost to rounding, so there is no corrected p-value. {self._remedy()}"
                )
            case Cause.factor_invalid:
                return (
                    f"The Bartlett factor for {label}, {facts['factor']:.3g}, is not positive and"
                    f" finite, so there is no corrected p-value. {self._remedy()}"
                )
            case Cause.factor_large:
                return (
                    f"The Bartlett factor for {label}, {facts['factor']:.3g}, is too far from 1"
                    f" for the expansion behind it to be trusted. {self._remedy()}"
                )
            case Cause.wald_disagrees:
                return (
                    f"For {label}, Wald's p-value ({facts['wald']:.2g}) is far from lrtest's"
                    f" ({facts['reported']:.2g}). Do not report the Wald test or limits; confint"
                    " gives better ones."
                )
            # Intervals.
            case Cause.profile_lost:
                return (
                    f"The profile of {label} could not be followed to a limit, because the"
                    " likelihood is flat or has several maxima there. That limit is shown as"
                    " infinite."
                )
            case Cause.limit_outgrown:
                return (
                    f"The Bartlett factor for {label} grows so fast away from the estimate that"
                    " the test never rejects on one side, and that limit is infinite. Use"
                    f" method='profile'{', or auto_test' * self._can('auto_test')}."
                )
            case Cause.profile_levels_off:
                return (
                    f"The likelihood levels off before it rules out any value of {label} on one"
                    " side, so that limit is infinite. Use another link, or more data."
                )
            case Cause.limit_by_profile:
                return (
                    f"The corrected test gives no limit for {label} on one side or both, because"
                    " the Bartlett factor outgrows LR or does not exist there. The plain profile"
                    " likelihood's limit is given instead, and may be too narrow."
                    + " For limits that hold, use auto_test."
                    * self._can("auto_test")
                )
            case Cause.limits_by_profile_over_limit:
                return (
                    f"The matched sets are past the work limit for the factor of {label}, so its"
                    " limits are the plain profile likelihood's."
                )
            case Cause.interval_disagrees:
                return (
                    f"The interval for {label} and the test of zero disagree: one rejects zero and"
                    " the other does not. The statistic does not rise steadily from the estimate,"
                    " so report neither alone."
                )
            # The other tests.
            case Cause.no_finite_estimate:
                return (
                    f"{label} has no finite estimate, so r* does not exist. Use mid_pvalue or"
                    " auto_test."
                )
            case Cause.too_flat_for_saddlepoint:
                return f"The likelihood is too flat in {label} for r* to be found. Use auto_test."
            case Cause.lumpy_lattice:
                return (
                    f"The values of {label} leave a wide gap, and few events are expected beyond"
                    " it, so the saddlepoint p-values can be off severalfold. Use auto_test."
                )
            case Cause.degenerate:
                return (
                    f"The conditional distribution for {label} is degenerate: the other covariates"
                    " allow only the observed outcome, so the p-value of 1 says nothing. Coarsen"
                    " them, or use auto_test."
                )
            case Cause.resamples_lost:
                return (
                    f"{counted(facts['resamples'], 'resample')} could not be fitted. They count as"
                    " extreme, so the p-value is an upper bound."
                )
            case Cause.bootstrap_floor:
                return (
                    f"None of {counted(facts['resamples'], 'resample')} was as extreme as the data,"
                    f" so the p-value for {label} is only an upper bound. Report it with '<'."
                )
            case Cause.level_beyond_bootstrap:
                return (
                    f"The resamples cannot place limits for {label} at this level, so they are"
                    " shown as infinite. Use a lower level."
                )
            case Cause.estimate_stands_in:
                return (
                    f"The data do not bound {label} on one side, and its finite estimate only"
                    " stands in for an infinite one. Report the other limit and the counts."
                )
            case Cause.few_sandwich_df:
                return (
                    f"The sandwich test of {listing(names) or label} has only"
                    f" {max(facts['df'], 0):.2g} degrees of freedom, since few clusters or rows"
                    " decide it. "
                    + ("It is a rough guide." if facts["df"] > 0 else "Test fewer columns at once.")
                )
            case Cause.few_residuals:
                return (
                    f"The sandwich error of {listing(names) or label} rests on few events: about"
                    f" {counted(facts['rows'], 'row')} would account for it. Its test and limits"
                    " are a rough guide."
                )
            case Cause.no_sandwich_test:
                return (
                    f"There is no p-value for {label}, since a sandwich error is far too small"
                    " under separation. Merge rare levels."
                )
            case Cause.effect_separated:
                return (
                    "The model predicts some rows perfectly, as when one group has no events. The"
                    f" means for {label} take those predictions as they are, and can be arbitrary"
                    " for rows unlike any in the data. Report the limits and the counts."
                )
            case Cause.mean_out_of_range:
                return (
                    f"With {label}, the link gives some rows a mean outside its range, and those"
                    " are in the average. Use a link without bounds."
                )
            case Cause.effect_lost:
                return (
                    f"The model could not be fitted at some values of the effect of {label}. A"
                    " p-value is then NaN, and a limit is the end of the range."
                )
            case Cause.exposure_missing:
                return (
                    f"Dropped {counted(facts['rows'], 'row')} without {label}, from the null and"
                    " the full model alike."
                )
            case Cause.no_result | Cause.no_result_past_limit:
                return no_result(self.label, finding.clause)
            case Cause.model_contradicted if facts["overdispersed"]:
                return (
                    f"No test of {label} holds its level, since the counts are overdispersed. Fit"
                    f" again with {self._overdispersed_model()}, and report lrtest."
                )
            case Cause.model_contradicted:
                return (
                    f"No test of {label} holds its level, since the weights are not counts of rows."
                    " Give whole numbers, or give them to glm as sampling_weights=."
                )
            case Cause.no_sound_method:
                return self._no_sound_method(facts["df"])
        assert_never(finding.cause)
