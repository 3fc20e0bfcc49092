"""A paper's table of crude and adjusted effects."""

import html
import os
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from bartlett._api.inference.effects import effects
from bartlett._api.models.fit import Fit, normal_quantile, unwrap_fit
from bartlett._api.models.frames import with_diagnostics
from bartlett._diagnostics import Diagnostic, warn
from bartlett._display import notes_as_text
from bartlett._report import markup
from bartlett._report.layout import Layout, lay_out
from bartlett._report.output import as_csv, atomic_write


def _written(text: str, path: str | os.PathLike[str] | None) -> str:
    if path is not None:
        with atomic_write(os.fspath(path)) as partial:
            partial.write_text(f"{text}\n", "utf-8", newline="")
    return f"{text}\n"


@dataclass(frozen=True, eq=False, repr=False)
class ResultsTable:
    """The result of `results_table`. It prints, displays in a notebook, and `plot_forest` draws it.

    Attributes
    ----------
    footnote : str
        The model, the methods and the rows dropped, in sentences.
    diagnostics : tuple of Diagnostic
        Notes and cautions about this result. They are printed, but are not written to files.

    Examples
    --------
    >>> import bartlett as bt
    >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
    >>> bt.results_table(fit).footnote.endswith("Dropped for missing values: none.")
    True
    """

    footnote: str
    diagnostics: tuple[Diagnostic, ...]
    _numbers: pd.DataFrame
    _layout: Layout
    _is_ratio: bool

    def __repr__(self) -> str:
        return f"{markup.as_text(self._layout)}\n\n{notes_as_text(self.diagnostics)}".rstrip()

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(str(note))}</li>" for note in self.diagnostics)
        return f'{self.to_html()}<ul class="tex2jax_ignore mathjax_ignore">{notes}</ul>'

    def to_frame(self) -> pd.DataFrame:
        """Return the numbers, unrounded.

        Returns
        -------
        pandas.DataFrame
            A row for each `term` and `level`. `n` counts rows, or trials, by their frequency
            weights, and `events` totals a binomial or count response. `estimate`, `lower` and
            `upper` are on the effect's scale, such as the odds ratio. They, `pvalue` and `method`
            come again after `crude_`, if crude effects were asked for. A reference level has the
            method "reference".

        Examples
        --------
        >>> import bartlett as bt
        >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
        >>> bt.results_table(fit, crude=False).to_frame().round(3)
                             n  events  estimate  lower  upper  pvalue       method
        term        level
        spontaneous        248      83     3.269  2.186  5.018   0.000  saddlepoint
        induced            248      83     1.514  1.011  2.273   0.044  saddlepoint
        """
        return with_diagnostics(self._numbers.copy(), self.diagnostics, ())

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the table and its footnote as HTML, which a word processor can open too.

        Parameters
        ----------
        path : path or None, default None
            A file to write it to, in UTF-8.

        Returns
        -------
        str
            The same text.

        Examples
        --------
        >>> import bartlett as bt
        >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
        >>> "<caption" in bt.results_table(fit).to_html("table.html")
        True
        """
        return _written(markup.as_html(self._layout), path)

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the numbers of `to_frame` as CSV.

        Parameters
        ----------
        path : path or None, default None
            A file to write it to, in UTF-8.

        Returns
        -------
        str
            The same text.

        Examples
        --------
        >>> import bartlett as bt
        >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
        >>> bt.results_table(fit, crude=False).to_csv().splitlines()[0]
        'term,level,n,events,estimate,lower,upper,pvalue,method'
        """
        return _written(as_csv(self._numbers.reset_index().to_dict("records")), path)

    def to_markdown(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the table and its footnote as Markdown.

        Parameters
        ----------
        path : path or None, default None
            A file to write it to, in UTF-8.

        Returns
        -------
        str
            The same text.

        Examples
        --------
        >>> import bartlett as bt
        >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
        >>> bt.results_table(fit, crude=False).to_markdown().splitlines()[2]
        '|  | Events/N | Adjusted odds ratio (95% CI) | p |'
        """
        return _written(markup.as_markdown(self._layout), path)

    def to_latex(self, path: str | os.PathLike[str] | None = None) -> str:
        """Write the table and its footnote as LaTeX, which needs no package.

        Parameters
        ----------
        path : path or None, default None
            A file to write it to, in UTF-8.

        Returns
        -------
        str
            The same text.

        Examples
        --------
        >>> import bartlett as bt
        >>> fit = bt.glm("case ~ spontaneous + induced", bt.datasets.load("infert"))
        >>> "{Odds ratios for case}" in bt.results_table(fit).to_latex()
        True
        """
        return _written(markup.as_latex(self._layout), path)


def results_table(
    fit: Fit,
    terms: str | int | Iterable[str | int] | None = None,
    *,
    crude: bool = True,
    level: float = 0.95,
) -> ResultsTable:
    """Make a paper's table of crude and adjusted effects, with counts and reference levels.

    The estimates, limits and p-values are those of `auto_test`. A quasi-family or Firth's method
    gives its own. A factor or a 0/1 variable has a row for each level, and another numeric term has
    one row, for an increase of 1. A spline has only its joint test.

    Parameters
    ----------
    fit : Fit
        The adjusted model.
    terms : str, int, list of these, or None, default None
        The terms to show, in order. None is all but the intercept.
    crude : bool, default True
        Whether to add each term's effect in a model of that term alone. That model has the same
        rows, weights, offset, clusters and matched sets.
    level : float, default 0.95
        The confidence level.

    Returns
    -------
    ResultsTable
        It prints, and has `to_frame`, `to_html`, `to_csv`, `to_markdown` and `to_latex`.

    Raises
    ------
    ValueError
        If a term is unknown, or the model lacks the intercept that its effects need.

    Examples
    --------
    >>> import bartlett as bt
    >>> fit = bt.glm("case ~ C(spontaneous) + age", bt.datasets.load("infert"))
    >>> bt.results_table(fit, "C(spontaneous)", crude=False)
    Odds ratios for case
    -----------------------------------------------------------
                 Events/N  Adjusted odds ratio (95% CI)  p
    -----------------------------------------------------------
    spontaneous
      0          28/141    1 (reference)
      1          31/71     3.21 (1.70 to 6.14)           <0.001
      2          24/36     7.90 (3.58 to 18.35)          <0.001
    -----------------------------------------------------------
    Adjusted effects are from one model (binomial, logit link)
    with the terms spontaneous, age. P-values and limits are
    from the conditional mid-p saddlepoint test, with median
    unbiased estimates. Rows used: 248. Dropped for missing
    values: none.
    """
    normal_quantile(level)
    fitted = unwrap_fit(fit)
    if terms is not None:
        terms = (
            list(terms) if isinstance(terms, Iterable) and not isinstance(terms, str) else [terms]
        )
    numbers, notes = effects(fitted, terms, bool(crude), level)
    warn(notes)
    layout = lay_out(fitted, numbers, level)
    return ResultsTable(layout.footnote, tuple(notes), numbers, layout, fitted.effect()[1])
