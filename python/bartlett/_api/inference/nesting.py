"""Turns two nested fits into a hypothesis about the larger one.

The fits are nested if the larger one's columns span the smaller one's, whatever their names.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from bartlett._api.models.fitted import Fitted
from bartlett._api.models.glm import fit_like
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.block import Block, joined
from bartlett._design.panels import Panel, Sparse, check_size
from bartlett._errors import WorkLimitError, listing
from bartlett._io.numeric import Floats
from bartlett._io.stream import InMemory

_MAX_LOADED = 2.5e8  # the most values of a streamed fit to load into memory


def _check_same_model(larger: Fitted, smaller: Fitted) -> None:
    def settings(fitted: Fitted) -> dict[str, object]:
        family = fitted.model.family
        return {
            "families or links": fitted.model.title,
            "values of theta": family.theta,
            "dispersions": family.dispersion or "estimated",
            "methods": fitted.method,
            "standard errors": "sandwich" if fitted.has_sandwich else "model-based",
        }

    for (what, one), other in zip(
        settings(larger).items(), settings(smaller).values(), strict=True
    ):
        if one != other:
            raise ValueError(f"the two fits have different {what}: {one!r} and {other!r}")


def _different_rows_error(larger: Fitted, smaller: Fitted, how: str) -> ValueError:
    dropped = [
        f"In the {which} fit: {note.message.partition(', from the null')[0]}."
        for which, fitted in (("larger", larger), ("smaller", smaller))
        for note in fitted.design.notes
        if note.code == "missing" and note.message.startswith("Dropped")
    ]
    advice = " Fit both to the rows that are complete for both, or test the larger fit's terms."
    return ValueError(
        " ".join([f"the two fits are to different rows{how}.", *dropped]) + advice * bool(dropped)
    )


def _load_rows(fitted: Fitted) -> Block:
    design = fitted.design
    if not isinstance(design.blocks, InMemory) and fitted.nobs * len(design.columns) > _MAX_LOADED:
        raise WorkLimitError(
            "the smaller fit is not the larger one less some columns, on the same rows, and they"
            " are too large to be compared in memory; test terms or a Contrast of the larger fit"
        )
    return joined(design.blocks.gather())


def _align_rows(larger: Fitted, smaller: Fitted) -> tuple[Block, Block, bool]:
    """Both fits' rows in the same order, and whether their row labels agree.

    Different labels are not an error, because two sources can number the same rows differently.
    """
    big, small = _load_rows(larger), _load_rows(smaller)
    if len(big) != len(small):
        raise _different_rows_error(larger, smaller, f": {len(big):,} and {len(small):,} of them")
    labels, others = (pd.Index(block.labels, tupleize_cols=False) for block in (big, small))
    agree = labels.equals(others)
    if not agree and labels.is_unique and others.is_unique and labels.isin(others).all():
        small, agree = small[others.get_indexer(labels)], True

    def row_values(block: Block) -> dict[str, Floats | int]:
        weights = block.filled("weights")
        return {
            "responses": block.y,
            "trials": block.filled("trials"),
            "weights": weights,
            "offsets": np.where(weights > 0, block.filled("offset", 0), 0),
            "matched sets": 0 if block.strata is None else pd.factorize(block.strata)[0],
            "clusters": 0 if block.cluster is None else pd.factorize(block.cluster)[0],
        }

    for (what, one), other in zip(row_values(big).items(), row_values(small).values(), strict=True):
        if not np.allclose(one, other, rtol=1e-12, atol=0):
            if not agree:
                raise _different_rows_error(larger, smaller, ", though to as many")
            names = [_response_label(fitted) for fitted in (larger, smaller)]
            named = f": {names[0]} and {names[1]}" * (what == "responses" and names[0] != names[1])
            raise ValueError(f"the two fits have different {what}{named or ', or other rows'}")
    return big, small, agree


def _response_label(fitted: Fitted) -> str:
    design = fitted.design
    return repr(design.response if design.event is None else f"{design.response} = {design.event}")


def _column_hashes(panel: Panel, vector: Floats) -> list[float]:
    """Each column's inner product with `vector`. Equal columns stored alike give equal results."""
    if not isinstance(panel, Sparse):
        return [float((column * vector).sum()) for column in panel.T]
    rows, columns, values = panel.entries()
    return list(np.bincount(columns, values * vector[rows], panel.width))


def _match_columns(big: Block, small: Block) -> tuple[set[int], list[Panel], list[str]]:
    """The indices in `big` of the shared columns, then the panels and names of `small`'s others.

    Columns are matched by their inner products with one random vector.
    """
    vector = np.random.default_rng(0).normal(size=len(big))
    hashes = [key for panel in big.panels for key in _column_hashes(panel, vector)]
    positions = {key: j for j, key in reversed(list(enumerate(hashes)))}
    shared: set[int] = set()
    panels: list[Panel] = []
    names: list[str] = []
    remaining: Iterator[str] = iter(small.names)
    for panel in small.panels:
        found = [(next(remaining), positions.get(key)) for key in _column_hashes(panel, vector)]
        shared.update(position for _, position in found if position is not None)
        own = [j for j, (_, position) in enumerate(found) if position is None]
        if own:
            panels.append(panel if isinstance(panel, Sparse) else panel[:, own])
            names += [
                found[j][0] for j in (range(len(found)) if isinstance(panel, Sparse) else own)
            ]
    return shared, panels, names


def _drop_unshared(larger: Fitted, shared: set[int]) -> Hypothesis:
    """The hypothesis that every coefficient outside `shared` is zero."""
    design = larger.design
    tested = tuple(j for j in range(len(design.columns)) if j not in shared)
    names = [
        name
        for term in design.terms
        for own in [[design.columns[j] for j in term.columns if j not in shared]]
        for name in ([term.name] if own and len(own) == len(term.columns) else own)
    ]
    return Hypothesis(larger, " + ".join(names[:12]) + " + ..." * (len(names) > 12), tested)


def _nested_by_name(larger: Fitted, smaller: Fitted) -> Hypothesis | None:
    """Matches columns by name, which avoids loading streamed rows.

    Returns None unless refitting those columns of the larger fit gives the smaller fit's deviance.
    """
    positions = {name: j for j, name in enumerate(larger.design.columns)}
    if not set(smaller.design.columns) <= set(positions) or larger.nobs != smaller.nobs:
        return None
    shared = sorted(positions[name] for name in smaller.design.columns)
    refit = larger.restricted(shared).estimates
    same = np.isclose(refit.deviance, smaller.estimates.deviance, rtol=1e-10, atol=0)
    return _drop_unshared(larger, set(shared)) if same else None


def nested(one: Fitted, other: Fitted) -> Hypothesis:
    """The hypothesis that reduces the larger fit to the smaller. They may come in either order."""
    larger, smaller = (other, one) if other.estimates.rank > one.estimates.rank else (one, other)
    _check_same_model(larger, smaller)
    design, rank = larger.design, larger.estimates.rank
    if not all(isinstance(fitted.design.blocks, InMemory) for fitted in (larger, smaller)):
        if larger.nobs != smaller.nobs:
            raise _different_rows_error(
                larger,
                smaller,
                f": {larger.nobs:,} and {smaller.nobs:,} of them",
            )
        if rank > smaller.estimates.rank and (hypothesis := _nested_by_name(larger, smaller)):
            return hypothesis
    big, small, agree = _align_rows(larger, smaller)
    shared, panels, names = _match_columns(big, small)
    hypothesis = _drop_unshared(larger, shared)
    if names:
        # Append the columns that only the smaller fit has. The null model is then the joint one
        # without the columns that only the larger fit has.
        check_size("comparing the smaller fit's own columns", len(names), 0)
        both = replace(big, panels=(*big.panels, *panels), names=(*big.names, *names))
        design = replace(design, blocks=InMemory(both), columns=both.names, pilot=None)
        joint = fit_like(larger, design, larger)
        if joint.estimates.rank > rank:
            if not agree and larger.design.notes != smaller.design.notes:
                raise _different_rows_error(larger, smaller, ", though to as many")
            outside_span = ~np.isnan(joint.estimates.coef[len(big.names) :])
            extra = np.array(names)[outside_span] if outside_span.any() else names
            raise ValueError(
                "the two fits are not nested: the columns of one do not span"
                f" {listing(extra)} of the other"
            )
        found = joint.analysis().with_diagnostics_of(larger.estimates.state)
        joint = replace(joint, estimates=found, notes=larger.notes)
        label = f"the fit against {smaller.design.formula or 'the smaller one'}"
        hypothesis = Hypothesis(joint, label, hypothesis.tested)
    if rank == smaller.estimates.rank:
        raise ValueError("the two fits span the same columns, so there is nothing to test")
    return hypothesis
