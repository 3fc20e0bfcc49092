"""Progress bars, which appear only on a terminal or in a notebook, and only for long work."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(
    task: str, unit: str, total: int | None, shown: bool = True
) -> Iterator[Callable[[int], object]]:
    """Yields a function that advances the bar by a given amount."""
    if not shown or not ("ipykernel" in sys.modules or (sys.stderr and sys.stderr.isatty())):
        yield lambda _amount: None
        return
    from tqdm import tqdm

    with tqdm(desc=task, total=total, unit=f" {unit}", delay=0.3, leave=False) as bar:
        yield bar.update
