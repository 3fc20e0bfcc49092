"""A synthetic cohort: 10,141 births, 40 covariates, and 1,120 assisted deliveries with 4 deaths."""

import numpy as np
import pandas as pd

_BIRTHS, _ASSISTED = 10_141, 1_120
_DEATHS = {0: 56, 1: 4}  # without and with assisted delivery


def synthetic_ncds() -> pd.DataFrame:
    # RandomState, unlike Generator, gives the same numbers in every release of NumPy.
    random = np.random.RandomState(1958)

    def factor(shares: dict[str, float]) -> pd.Categorical:
        return pd.Categorical(
            random.choice(list(shares), _BIRTHS, p=list(shares.values())), list(shares)
        )

    gestation = np.round(40 - random.gamma(2, 1.2, _BIRTHS) + random.normal(2, 1, _BIRTHS), 1)
    cohort = {
        "assisted": (random.permutation(_BIRTHS) < _ASSISTED).astype(int),
        "birthweight": np.round(
            3.35 + 0.13 * (gestation - 39.6) + random.normal(0, 0.42, _BIRTHS), 2
        ),
        "social_class": factor({"I": 0.17, "II-IV": 0.83}),
        "birth_order": factor({"first": 0.4, "later": 0.55, "miscarriage": 0.05}),
        "gestation": gestation,
        "mother_age": np.round(16 + random.gamma(4.5, 2.5, _BIRTHS)).astype(int),
        "male": random.binomial(1, 0.51, _BIRTHS),
        "smoker": random.binomial(1, 0.33, _BIRTHS),
    }
    cohort |= {f"measure{j}": np.round(random.normal(size=_BIRTHS), 3) for j in range(1, 13)}
    cohort |= {f"count{j}": random.poisson(j / 2, _BIRTHS) for j in range(1, 5)}
    cohort |= {f"flag{j}": random.binomial(1, 0.5 * 0.85**j, _BIRTHS) for j in range(1, 17)}
    frame = pd.DataFrame(cohort)
    # A probit model with a fixed number of deaths in each group: those with the highest latent
    # risk die.
    latent_risk = -0.6 * frame["birthweight"] + 0.15 * frame["smoker"] + random.normal(size=_BIRTHS)
    rank = latent_risk.groupby(frame["assisted"]).rank(ascending=False)
    frame.insert(0, "death", (rank <= frame["assisted"].map(_DEATHS)).astype(int))
    return frame
