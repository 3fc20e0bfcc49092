"""Every public name has a complete NumPy-style docstring, whose examples print what they show."""

import dataclasses
import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import pytest

import bartlett as bt


def public_objects(module, prefix=""):
    """Each public function, class, method and property, with its dotted name."""
    for name in module.__all__:
        item = getattr(module, name)
        if inspect.ismodule(item):
            yield from public_objects(item, f"{prefix}{name}.")
            continue
        yield prefix + name, item
        if inspect.isclass(item):
            for member, value in public_members(item).items():
                yield f"{prefix}{name}.{member}", value


def public_members(cls):
    """Those inherited from outside the package, such as the methods of str, are left out."""
    bases = [base for base in cls.__mro__ if base.__module__.split(".")[0] == "bartlett"]
    names = sorted({name for base in bases for name in vars(base) if not name.startswith("_")})
    members = {name: getattr(cls, name) for name in names}
    return {name: m for name, m in members.items() if inspect.isroutine(m) or is_property(m)}


def is_property(item):
    return isinstance(item, property | cached_property)


def sections(item):
    """The text under each heading. An inherited docstring does not count."""
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(item.__doc__ or ""), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(section):
    """The type of each name in a Parameters or Attributes section. Each needs a description."""
    found = re.findall(r"^(\S.*?) : (.+)\n +\S", section, re.M)
    return {name.lstrip("*"): kind for names, kind in found for name in names.split(", ")}


def parameters(item):
    if inspect.isclass(item) and not inspect.isfunction(item.__init__):
        return {}  # The constructor is built in, as an exception's is.
    return {name: p for name, p in inspect.signature(item).parameters.items() if name != "self"}


def each(condition):
    return pytest.mark.parametrize(
        "item", [pytest.param(item, id=name) for name, item in PUBLIC.items() if condition(item)]
    )


PUBLIC = dict(public_objects(bt))


def test_methods_properties_and_submodules_are_found():
    assert {"glm", "Fit", "Fit.predict", "Fit.coef", "datasets.load"} <= set(PUBLIC)


@each(lambda item: True)
def test_it_starts_with_a_one_line_summary(item):
    summary = inspect.cleandoc(item.__doc__ or "").split("\n\n")[0]
    assert summary.endswith(".") and "\n" not in summary


@each(lambda item: not is_property(item))
def test_it_describes_exactly_the_parameters_of_its_signature(item):
    found, actual = sections(item), parameters(item)
    if dataclasses.is_dataclass(item) and "Parameters" not in found:
        # Users do not construct a result, so its fields are described as attributes.
        fields = {name for name in actual if not name.startswith("_")}
        assert set(entries(found.get("Attributes", ""))) - set(public_members(item)) == fields
        return
    described = entries(found.get("Parameters", ""))
    assert list(described) == list(actual)
    for name, parameter in actual.items():
        stated = described[name].partition(", default ")[2].replace('"', "'")
        assert stated == ("" if parameter.default is parameter.empty else repr(parameter.default))


@each(lambda item: inspect.isroutine(item) and not is_property(item))
def test_it_describes_its_return_value_if_it_has_one(item):
    returns = inspect.signature(item).return_annotation not in (None, "None")
    assert bool(sections(item).get("Returns", "").strip()) == returns


@each(lambda item: not is_property(item))
def test_its_examples_print_what_they_show(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parser = doctest.DocTestParser()
    assert parser.get_examples(sections(item).get("Examples", "")), "there is no example"
    examples = parser.get_doctest(item.__doc__, {}, item.__qualname__, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    report = []
    try:
        failed, _ = runner.run(examples, out=report.append)
    finally:
        plt.close("all")
    assert not failed, "".join(report)
