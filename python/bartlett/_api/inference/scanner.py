"""A null model, ready to have exposures tested against it. `scan` and `add1` share it."""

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

# For each exposure, its numbers by name, and under "codes" those of its diagnostics as one text.
Numbers = dict[str, Array]


@dataclass(eq=False)
class Scanner:
    """It can be pickled. A process prepares its copy once, at the first batch."""

    model: Model
    state: _core.State
    places: Integers  # of the exposures' rows among the design's, or −1; empty if they are the same
    exposures: int
    automatic: bool
    threads: int
    abandoned: bool = False  # Ctrl-C does not reach Dask's threads, so they look at this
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
        """`kept` marks the design's rows among the exposures'."""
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
