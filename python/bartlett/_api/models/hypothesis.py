"""What a test or an interval is about, in terms of a fit's columns."""

from dataclasses import dataclass, replace

from bartlett._api.inference.contrast import Weights, format_weights
from bartlett._api.models.fitted import Fitted


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """That the coefficients of `tested` are zero. For a contrast, `fitted` is in a new basis."""

    fitted: Fitted
    label: str
    tested: tuple[int, ...]

    @classmethod
    def of_column(cls, column: int, fitted: Fitted) -> "Hypothesis":
        return cls(fitted, fitted.design.columns[column], (column,))

    @classmethod
    def of_contrast(
        cls, label: str, rows: list[Weights], values: list[float], fitted: Fitted
    ) -> "Hypothesis":
        """That each row's combination of the coefficients equals its value."""
        names = fitted.design.columns
        found = fitted.analysis().reparameterised(rows, values)
        added = (
            format_weights(dict(zip(js, ws.tolist(), strict=True)), names)
            for js, ws in found.appended
        )
        design = replace(fitted.design, columns=(*names, *added))
        return cls(replace(fitted, design=design, estimates=found), label, tuple(found.tested))

    @property
    def estimate(self) -> float:
        return float(self.fitted.estimates.coef[self.tested[0]])

    def column(self, function: str, advice: str = "") -> int:
        if len(self.tested) != 1:
            raise ValueError(
                f"{function} takes one column, but {self.label!r} has {len(self.tested)}{advice}"
            )
        return self.tested[0]
