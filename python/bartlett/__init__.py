"""Bartlett-corrected likelihood ratio tests for generalised linear models.

Start with `glm`, `auto_test` and `lrtest`. Names that begin with an underscore are private.
"""

import importlib as _importlib
import typing as _typing

if _typing.TYPE_CHECKING:
    from bartlett import datasets as datasets
    from bartlett._data.files.options import DataFile as DataFile
    from bartlett._diagnostics import Diagnostic as Diagnostic
    from bartlett._errors import BartlettWarning as BartlettWarning
    from bartlett._errors import ConvergenceError as ConvergenceError
    from bartlett._errors import WorkLimitError as WorkLimitError
    from bartlett._inference.auto import AutoTest as AutoTest
    from bartlett._inference.auto import auto_test as auto_test
    from bartlett._inference.bias import bias_corrected as bias_corrected
    from bartlett._inference.bootstrap import BootstrapTest as BootstrapTest
    from bartlett._inference.bootstrap import bootstrap_test as bootstrap_test
    from bartlett._inference.contrast import Contrast as Contrast
    from bartlett._inference.epsilon import epsilon as epsilon
    from bartlett._inference.exact import ExactTest as ExactTest
    from bartlett._inference.exact import exact_test as exact_test
    from bartlett._inference.intervals import confint as confint
    from bartlett._inference.lrtest import LRTest as LRTest
    from bartlett._inference.lrtest import lrtest as lrtest
    from bartlett._inference.saddlepoint import SaddlepointTest as SaddlepointTest
    from bartlett._inference.saddlepoint import saddlepoint_test as saddlepoint_test
    from bartlett._inference.scan import scan as scan
    from bartlett._inference.term_tables import add1 as add1
    from bartlett._inference.term_tables import anova as anova
    from bartlett._inference.term_tables import drop1 as drop1
    from bartlett._inference.two_by_two import two_by_two as two_by_two
    from bartlett._models.conditional import clogit as clogit
    from bartlett._models.conditional import clogit_fit as clogit_fit
    from bartlett._models.fit import Fit as Fit
    from bartlett._models.glm import glm as glm
    from bartlett._models.glm import glm_fit as glm_fit
    from bartlett._models.statsmodels import from_statsmodels as from_statsmodels
    from bartlett._report.plots import plot_bootstrap as plot_bootstrap
    from bartlett._report.plots import plot_forest as plot_forest
    from bartlett._report.plots import plot_profile as plot_profile
    from bartlett._report.plots import plot_scan as plot_scan
    from bartlett._runtime import get_include as get_include
    from bartlett._runtime import get_num_threads as get_num_threads
    from bartlett._runtime import set_num_threads as set_num_threads

    __version__: str
else:
    # Names load on first use, so that `bartlett --help` and `epsilon` do not wait for pandas.
    _HOMES = {
        name: module
        for module, names in {
            "_data.files.options": "DataFile",
            "_diagnostics": "Diagnostic",
            "_errors": "BartlettWarning ConvergenceError WorkLimitError",
            "_inference.auto": "AutoTest auto_test",
            "_inference.bias": "bias_corrected",
            "_inference.bootstrap": "BootstrapTest bootstrap_test",
            "_inference.contrast": "Contrast",
            "_inference.epsilon": "epsilon",
            "_inference.exact": "ExactTest exact_test",
            "_inference.intervals": "confint",
            "_inference.lrtest": "LRTest lrtest",
            "_inference.saddlepoint": "SaddlepointTest saddlepoint_test",
            "_inference.scan": "scan",
            "_inference.term_tables": "add1 anova drop1",
            "_inference.two_by_two": "two_by_two",
            "_models.conditional": "clogit clogit_fit",
            "_models.fit": "Fit",
            "_models.glm": "glm glm_fit",
            "_models.statsmodels": "from_statsmodels",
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
