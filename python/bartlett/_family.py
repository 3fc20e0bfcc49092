"""The user's family and link, as the core's Family."""

from numbers import Real

from bartlett import _core

_ALIASES = {
    "normal": "gaussian",
    "quasi_poisson": "quasipoisson",
    "quasi_binomial": "quasibinomial",
    "negbin": "negative_binomial",
    "negativebinomial": "negative_binomial",
    "inversegaussian": "inverse_gaussian",
}


def _name(kind: str, value: object) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{kind} must be a name, such as 'binomial' or 'logit', not {value!r}")
    name = value.strip().lower().translate(str.maketrans("-. ", "___"))
    return _ALIASES.get(name, name)


def _number(kind: str, value: object) -> float | None:
    if value is not None and not isinstance(value, Real):
        raise TypeError(f"{kind} must be a number, not {value!r}")
    return None if value is None else float(value)


def resolve_family(
    family: str, link: str | None, dispersion: float | None = None, theta: float | None = None
) -> _core.Family:
    return _core.Family(
        _name("family", family),
        "" if link is None else _name("link", link),
        _number("dispersion", dispersion),
        _number("theta", theta),
    )
