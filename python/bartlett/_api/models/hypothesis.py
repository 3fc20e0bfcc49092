"""What a test or an interval is about, in terms of a fit's columns."""

from dataclasses import dataclass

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

    @property
    def estimate(self) -> float:
        return float(self.fitted.estimates.coef[self.tested[0]])

    def column(self, function: str, advice: str = "") -> int:
        if len(self.tested) != 1:
            raise ValueError(
                f"{function} takes one column, but {self.label!r} has {len(self.tested)}{advice}"
            )
        return self.tested[0]
