"""What a test or an interval is about, once it has been put in terms of a fit's columns."""

from dataclasses import dataclass

from bartlett._api.models.fitted import Fitted


@dataclass(frozen=True, eq=False)
class Hypothesis:
    """Whether the coefficients of `tested` are zero. For a contrast, `fitted` is in a new basis,
    and the user's quantity is `origin` + `unit` × the one tested coefficient."""

    fitted: Fitted
    label: str
    tested: tuple[int, ...]
    unit: float = 1.0
    origin: float = 0.0

    @classmethod
    def of_column(cls, column: int, fitted: Fitted) -> "Hypothesis":
        return cls(fitted, fitted.design.columns[column], (column,))

    @property
    def estimate(self) -> float:
        return self.value(self.fitted.estimates.coef[self.tested[0]])

    def value(self, coefficient: float) -> float:
        return self.origin + self.unit * coefficient

    def limits(self, lower: float, upper: float) -> tuple[float, float]:
        ends = self.value(lower), self.value(upper)
        return ends if self.unit > 0 else ends[::-1]

    def column(self, function: str, advice: str = "") -> int:
        if len(self.tested) != 1:
            raise ValueError(
                f"{function} takes one column, but {self.label!r} has {len(self.tested)}{advice}"
            )
        return self.tested[0]
