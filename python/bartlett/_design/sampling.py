"""Prepares a design's clusters and sampling weights for sandwich errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bartlett._design.block import Block, Pilot
from bartlett._design.design import Design
from bartlett._errors import UnfittableError
from bartlett._io.numeric import Floats, check_finite


@dataclass(frozen=True)
class _Numbered:
    """A block whose clusters are numbered by their places in `labels`."""

    block: Block
    labels: pd.Index

    @classmethod
    def of(cls, block: Block) -> "_Numbered":
        if block.cluster is None:
            return cls(block, pd.Index([]))
        numbers, labels = block.numbered("cluster")
        return cls(replace(block, cluster=numbers), pd.Index(labels, tupleize_cols=False))


@dataclass(frozen=True)
class _Totals:
    labels: pd.Index  # of the clusters, in order of first appearance
    sizes: Floats
    rows: float  # those that have a positive sampling weight, counted by their frequency weights
    weight: float

    @classmethod
    def of(cls, numbered: _Numbered) -> "_Totals":
        block = numbered.block
        sizes = np.empty(0) if block.cluster is None else np.bincount(block.cluster).astype(float)
        if (sampling := block.sampling_weights) is None:
            return cls(numbered.labels, sizes, 0, 0)
        check_finite("sampling_weights", sampling, block.labels)
        if (sampling < 0).any():
            row = int(np.argmax(sampling < 0))
            raise ValueError(
                f"sampling_weights must not be negative, but one is {sampling[row]:g} in row"
                f" {block.labels[row]}"
            )
        copies = block.filled("weights")
        return cls(numbered.labels, sizes, copies[sampling > 0].sum(), (copies * sampling).sum())

    def __add__(self, other: "_Totals") -> "_Totals":
        labels, sizes = (other.labels, other.sizes)
        if len(self.labels):
            places = self.labels.get_indexer(labels)
            new = places < 0
            labels = self.labels.append(labels[new]) if new.any() else self.labels
            sizes = np.r_[self.sizes, other.sizes[new]]
            sizes[places[~new]] += other.sizes[~new]
        return _Totals(labels, sizes, self.rows + other.rows, self.weight + other.weight)


def _prepared(totals: _Totals, numbered: _Numbered) -> Block:
    block = replace(numbered.block, copies=numbered.block.weights)
    if block.cluster is not None:
        numbers = block.cluster
        if numbered.labels is not totals.labels:
            numbers = totals.labels.get_indexer(numbered.labels)[numbers]
            if (numbers < 0).any():
                raise ValueError("the clusters have changed since this model was fitted")
        block = replace(block, cluster=numbers.astype(float), cluster_sizes=totals.sizes)
    if block.sampling_weights is None:
        return block
    # Their scale changes no result, and a mean of 1 keeps the weights' total a count of rows.
    copies = np.broadcast_to(1.0, len(block)) if block.weights is None else block.weights
    weights = block.sampling_weights * copies * (totals.rows / (totals.weight or 1))
    return replace(block, weights=weights, copies=copies, sampling_weights=None)


def with_sampling(design: Design) -> Design:
    """Returns the design with its blocks as the core needs them for sandwich errors."""
    if design.has_sampling:
        return design
    numbered = design.blocks.map(_Numbered.of)
    totals = numbered.fold(_Totals.of)
    if len(totals.labels) == 1:
        raise UnfittableError("every row is in the same cluster, so there are no sandwich errors")
    prepare = partial(_prepared, totals)
    pilot = design.pilot and Pilot(prepare(_Numbered.of(design.pilot.sample)))
    return replace(
        design,
        blocks=numbered.map(prepare),
        pilot=pilot,
        has_sampling=True,
        has_sampling_weights=totals.rows > 0,
    )
