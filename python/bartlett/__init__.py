"""Bartlett-corrected likelihood ratio tests for generalised linear models.

Start with `glm`, `auto_test` and `lrtest`. Names that begin with an underscore are private.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from bartlett import datasets as datasets
    from bartlett._api.inference.auto import AutoTest as AutoTest
    from bartlett._api.inference.auto import auto_test as auto_test
    from bartlett._api.inference.bias import bias_corrected as bias_corrected
    from bartlett._api.inference.bootstrap import BootstrapTest as BootstrapTest
    from bartlett._api.inference.bootstrap import bootstrap_test as bootstrap_test
    from bartlett._api.inference.contrast import Contrast as Contrast
    from bartlett._api.inference.epsilon import epsilon as epsilon
    from bartlett._api.inference.exact import ExactTest as ExactTest
    from bartlett._api.inference.exact import exact_test as exact_test
    from bartlett._api.inference.intervals import confint as confint
    from bartlett._api.inference.lrtest import LRTest as LRTest
    from bartlett._api.inference.lrtest import lrtest as lrtest
    from bartlett._api.inference.marginal import marginal_effect as marginal_effect
    from bartlett._api.inference.saddlepoint import SaddlepointTest as SaddlepointTest
    from bartlett._api.inference.saddlepoint import saddlepoint_test as saddlepoint_test
    from bartlett._api.inference.scan import scan as scan
    from bartlett._api.inference.term_tables import add1 as add1
    from bartlett._api.inference.term_tables import anova as anova
    from bartlett._api.inference.term_tables import drop1 as drop1
    from bartlett._api.inference.two_by_two import two_by_two as two_by_two
    from bartlett._api.inference.two_by_two import two_by_two_effects as two_by_two_effects
    from bartlett._api.models.clogit import clogit as clogit
    from bartlett._api.models.clogit import clogit_fit as clogit_fit
    from bartlett._api.models.cpoisson import cpoisson as cpoisson
    from bartlett._api.models.cpoisson import cpoisson_fit as cpoisson_fit
    from bartlett._api.models.fit import Fit as Fit
    from bartlett._api.models.glm import glm as glm
    from bartlett._api.models.glm import glm_fit as glm_fit
    from bartlett._api.models.statsmodels import from_statsmodels as from_statsmodels
    from bartlett._diagnostics import Diagnostic as Diagnostic
    from bartlett._errors import BartlettWarning as BartlettWarning
    from bartlett._errors import ConvergenceError as ConvergenceError
    from bartlett._errors import WorkLimitError as WorkLimitError
    from bartlett._io.files.options import DataFile as DataFile
    from bartlett._report.plots import plot_bootstrap as plot_bootstrap
    from bartlett._report.plots import plot_forest as plot_forest
    from bartlett._report.plots import plot_profile as plot_profile
    from bartlett._report.plots import plot_scan as plot_scan
    from bartlett._report.table import ResultsTable as ResultsTable
    from bartlett._report.table import results_table as results_table
    from bartlett._runtime import get_include as get_include
    from bartlett._runtime import get_num_threads as get_num_threads
    from bartlett._runtime import set_num_threads as set_num_threads

    __version__: str
else:
    # Names load on first use, so that `bartlett --help` and `epsilon` do not wait for pandas.
    _HOMES = {
        name: module
        for module, names in {
            "_io.files.options": "DataFile",
            "_diagnostics": "Diagnostic",
            "_errors": "BartlettWarning ConvergenceError WorkLimitError",
            "_api.inference.auto": "AutoTest auto_test",
            "_api.inference.bias": "bias_corrected",
            "_api.inference.bootstrap": "BootstrapTest bootstrap_test",
            "_api.inference.contrast": "Contrast",
            "_api.inference.epsilon": "epsilon",
            "_api.inference.exact": "ExactTest exact_test",
            "_api.inference.intervals": "confint",
            "_api.inference.lrtest": "LRTest lrtest",
            "_api.inference.saddlepoint": "SaddlepointTest saddlepoint_test",
            "_api.inference.scan": "scan",
            "_api.inference.term_tables": "add1 anova drop1",
            "_api.inference.two_by_two": "two_by_two two_by_two_effects",
            "_api.inference.marginal": "marginal_effect",
            "_report.table": "ResultsTable results_table",
            "_api.models.clogit": "clogit clogit_fit",
            "_api.models.cpoisson": "cpoisson cpoisson_fit",
            "_api.models.fit": "Fit",
            "_api.models.glm": "glm glm_fit",
            "_api.models.statsmodels": "from_statsmodels",
            "_report.plots": "plot_bootstrap plot_forest plot_profile plot_scan",
            "_runtime": "get_include get_num_threads set_num_threads",
        }.items()
        for name in names.split()
    }
    __all__ = sorted([*_HOMES, "datasets"])

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return _importlib.import_module("importlib.metadata").version("bartlett")
        if name == "datasets":
            return _importlib.import_module("bartlett.datasets")
        if name not in _HOMES:
            raise AttributeError(f"module 'bartlett' has no attribute {name!r}")
        globals()[name] = getattr(_importlib.import_module(f"bartlett.{_HOMES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
