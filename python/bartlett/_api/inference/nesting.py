"""Two fits, as a question about the larger one. Their column spaces decide the nesting."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bartlett._api.models.fitted import Fitted
from bartlett._api.models.glm import fit_design
from bartlett._api.models.hypothesis import Hypothesis
from bartlett._design.block import Block, joined
from bartlett._design.panels import Panel, Sparse, check_size
from bartlett._errors import WorkLimitError, listing
from bartlett._io.numeric import Floats
from bartlett._io.stream import InMemory

_MOST_LOADED = 2.5e8  # values, of fits that were streamed


def _check_models(larger: Fitted, smaller: Fitted) -> None:
    def facts(fitted: Fitted) -> dict[str, object]:
        family = fitted.model.family
        return {
            "families or links": fitted.model.title,
            "values of theta": family.theta,
            "dispersions": family.dispersion or "estimated",
            "methods": fitted.method,
        }

    for (what, one), other in zip(facts(larger).items(), facts(smaller).values(), strict=True):
        if one != other:
            raise ValueError(f"the two fits have different {what}: {one!r} and {other!r}")


def _other_rows(larger: Fitted, smaller: Fitted, how: str) -> ValueError:
    losses = [
        f"In the {which} fit: {note.message.partition(', from the null')[0]}."
        for which, fitted in (("larger", larger), ("smaller", smaller))
        for note in fitted.design.notes
        if note.code == "missing" and note.message.startswith("Dropped")
    ]
    advice = " Fit both to the rows that are complete for both, or test the larger fit's terms."
    return ValueError(
        " ".join([f"the two fits are to different rows{how}.", *losses]) + advice * bool(losses)
    )


def _loaded(fitted: Fitted) -> Block:
    design = fitted.design
    if not isinstance(design.blocks, InMemory) and fitted.nobs * len(design.columns) > _MOST_LOADED:
        raise WorkLimitError(
            "the smaller fit is not the larger one less some columns, on the same rows, and they"
            " are too large to be compared in memory; test terms or a Contrast of the larger fit"
        )
    return joined(design.blocks.gather())


def _same_rows(larger: Fitted, smaller: Fitted) -> tuple[Block, Block, bool]:
    """Their rows in one order, and whether the labels agree. Two sources may number them apart."""
    big, small = _loaded(larger), _loaded(smaller)
    if len(big) != len(small):
        raise _other_rows(larger, smaller, f": {len(big):,} and {len(small):,} of them")
    labels, others = (pd.Index(block.labels, tupleize_cols=False) for block in (big, small))
    agree = labels.equals(others)
    if not agree and labels.is_unique and others.is_unique and labels.isin(others).all():
        small, agree = small[others.get_indexer(labels)], True

    def facts(block: Block) -> dict[str, Any]:
        weights = block.filled("weights")
        return {
            "responses": block.y,
            "trials": block.filled("trials"),
            "weights": weights,
            "offsets": np.where(weights > 0, block.filled("offset", 0), 0),
            "matched sets": 0 if block.strata is None else pd.factorize(block.strata)[0],
        }

    for (what, one), other in zip(facts(big).items(), facts(small).values(), strict=True):
        if not np.allclose(one, other, rtol=1e-12, atol=0):
            if not agree:
                raise _other_rows(larger, smaller, ", though to as many")
            names = [_response(fitted) for fitted in (larger, smaller)]
            named = f": {names[0]} and {names[1]}" * (what == "responses" and names[0] != names[1])
            raise ValueError(f"the two fits have different {what}{named or ', or other rows'}")
    return big, small, agree


def _response(fitted: Fitted) -> str:
    design = fitted.design
    return repr(design.response if design.event is None else f"{design.response} = {design.event}")


def _fingerprints(panel: Panel, probe: Floats) -> list[float]:
    """Equal columns that are stored alike give the very same number."""
    if not isinstance(panel, Sparse):
        return [float((column * probe).sum()) for column in panel.T]
    rows, columns, values = panel.entries()
    return list(np.bincount(columns, values * probe[rows], panel.width))


def _shared_and_own(big: Block, small: Block) -> tuple[set[int], list[Panel], list[str]]:
    """The big block's columns that the small one has too, and the small one's others."""
    probe = np.random.default_rng(0).normal(size=len(big))
    prints = [key for panel in big.panels for key in _fingerprints(panel, probe)]
    places = {key: j for j, key in reversed(list(enumerate(prints)))}
    shared: set[int] = set()
    panels: list[Panel] = []
    names: list[str] = []
    remaining: Iterator[str] = iter(small.names)
    for panel in small.panels:
        found = [(next(remaining), places.get(key)) for key in _fingerprints(panel, probe)]
        shared.update(place for _, place in found if place is not None)
        own = [j for j, (_, place) in enumerate(found) if place is None]
        if own:
            panels.append(panel if isinstance(panel, Sparse) else panel[:, own])
            names += [
                found[j][0] for j in (range(len(found)) if isinstance(panel, Sparse) else own)
            ]
    return shared, panels, names


def _without(larger: Fitted, shared: set[int]) -> Hypothesis:
    design = larger.design
    tested = tuple(j for j in range(len(design.columns)) if j not in shared)
    names = [
        name
        for term in design.terms
        for own in [[design.columns[j] for j in term.columns if j not in shared]]
        for name in ([term.name] if own and len(own) == len(term.columns) else own)
    ]
    return Hypothesis(larger, " + ".join(names[:12]) + " + ..." * (len(names) > 12), tested)


def _by_name(larger: Fitted, smaller: Fitted) -> Hypothesis | None:
    """For streamed rows: the columns of those names must give the smaller fit again."""
    places = {name: j for j, name in enumerate(larger.design.columns)}
    if not set(smaller.design.columns) <= set(places) or larger.nobs != smaller.nobs:
        return None
    shared = sorted(places[name] for name in smaller.design.columns)
    again = Fitted.of(larger.design, larger.model, larger.method, columns=shared).estimates
    same = np.isclose(again.deviance, smaller.estimates.deviance, rtol=1e-10, atol=0)
    return _without(larger, set(shared)) if same else None


def nested(one: Fitted, other: Fitted) -> Hypothesis:
    """In either order."""
    larger, smaller = (other, one) if other.estimates.rank > one.estimates.rank else (one, other)
    _check_models(larger, smaller)
    design, rank = larger.design, larger.estimates.rank
    if not all(isinstance(fitted.design.blocks, InMemory) for fitted in (larger, smaller)):
        if larger.nobs != smaller.nobs:
            raise _other_rows(larger, smaller, f": {larger.nobs:,} and {smaller.nobs:,} of them")
        if rank > smaller.estimates.rank and (asked := _by_name(larger, smaller)):
            return asked
    big, small, agree = _same_rows(larger, smaller)
    shared, panels, names = _shared_and_own(big, small)
    asked = _without(larger, shared)
    if names:
        # With these appended, the null is the model without the larger fit's own columns.
        check_size("comparing the smaller fit's own columns", len(names), 0)
        both = replace(big, panels=(*big.panels, *panels), names=(*big.names, *names))
        design = replace(design, blocks=InMemory(both), columns=both.names, pilot=None)
        joint = fit_design(design, larger.model.family, larger.method, type(larger.model), larger)
        if joint.estimates.rank > rank:
            if not agree and larger.design.notes != smaller.design.notes:
                raise _other_rows(larger, smaller, ", though to as many")
            beyond = ~np.isnan(joint.estimates.coef[len(big.names) :])
            raise ValueError(
                "the two fits are not nested: the columns of one do not span"
                f" {listing(np.array(names)[beyond] if beyond.any() else names)} of the other"
            )
        joint = replace(joint, diagnostics=larger.diagnostics, data_notes=larger.data_notes)
        label = f"the fit against {smaller.design.formula or 'the smaller one'}"
        asked = Hypothesis(joint, label, asked.tested)
    if rank == smaller.estimates.rank:
        raise ValueError("the two fits span the same columns, so there is nothing to test")
    return asked
