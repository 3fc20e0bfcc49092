"""Tests batches of exposures against one null model, for `scan` and `add1`."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bartlett import _core
from bartlett._api.models.fitted import Fitted
from bartlett._api.models.model import Model
from bartlett._design.exposures import ExposureColumns
from bartlett._io.numeric import Array, Integers

_PREPARING = threading.RLock()

# Result columns by name, with a value for each exposure. "codes" has its diagnostic codes as text.
Numbers = dict[str, Array]


@dataclass(eq=False)
class Scanner:
    """A null model that can be pickled. Each process prepares it once, at its first batch."""

    model: Model
    state: _core.State
    places: Integers  # each exposure row's index in the design, or −1; empty if the rows match
    exposures: int
    automatic: bool
    threads: int
    abandoned: bool = False  # Ctrl-C does not reach Dask's threads, so they check this flag
    _prepared: _core.Scanner | None = field(default=None, repr=False)

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        kept: NDArray[np.bool_],
        exposures: int,
        automatic: bool = True,
        threads: int = 0,
    ) -> "Scanner":
        """`kept` marks the rows of the exposures that the fit uses."""
        model = fitted.model.in_memory("scan", loadable=["file", "cluster"])
        places = np.empty(0, np.int64) if kept.all() else np.where(kept, np.cumsum(kept) - 1, -1)
        return cls(model, fitted.estimates.state, places, exposures, automatic, threads)

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_prepared": None}

    def run(
        self,
        parts: list[ExposureColumns],
        rows: int,
        advance: Callable[[int], object] = int,
        findings: bool = False,
    ) -> tuple[Numbers, list["_core.Scanned"]]:
        with _PREPARING:
            if self._prepared is None:
                null = _core.Analysis(self.state, self.model.likelihood(self.threads), None)
                self._prepared = _core.Scanner(null, self.places, self.exposures, self.automatic)

        def report(done: int) -> None:
            if self.abandoned:
                raise CancelledError
            advance(done)

        return self._prepared.run(parts, rows, findings, report)
