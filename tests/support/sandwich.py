"""Bell and McCaffrey's sandwich and its Hotelling test, written with the n × n hat matrix."""

import numpy as np
from scipy import stats

from support.designs import Array


def dense_sandwich(
    z: Array, residuals: Array, cluster: Array, contrasts: Array, estimates: Array
) -> tuple[Array, float, float]:
    """The contrasts' covariance, and their joint test's residual df and p-value.

    `z` is the design times the root of the working weights, and `contrasts` has one in each row.
    """
    c = z @ np.linalg.solve(z.T @ z, contrasts.T)
    residual_maker = np.eye(len(z)) - z @ np.linalg.pinv(z)
    terms, projected = [], []
    for label in np.unique(cluster):
        rows = cluster == label
        values, vectors = np.linalg.eigh(residual_maker[np.ix_(rows, rows)])
        kept = values > 1e-9
        adjusted = (vectors[:, kept] / np.sqrt(values[kept])) @ vectors[:, kept].T @ c[rows]
        terms.append(residuals[rows] @ adjusted)
        projected.append(residual_maker[:, rows] @ adjusted)
    covariance, p, k = np.transpose(terms) @ terms, np.array(projected), len(contrasts)
    p = p @ np.linalg.inv(np.linalg.cholesky(np.einsum("gis,git->st", p, p))).T
    pairs = np.einsum("gis,hit->ghst", p, p, optimize=True)
    spread = np.einsum("ghst,ghts->", pairs, pairs) + (np.einsum("ghss->gh", pairs) ** 2).sum()
    df = k * (k + 1) / spread - k + 1
    f = estimates @ np.linalg.solve(covariance, estimates) * df / (k * (df + k - 1))
    return covariance, df, stats.f.sf(f, k, df)
