"""Every public name explains its parameters, and has an example that works."""

import doctest
import inspect
import re

import pytest
from support import ROOT

import harness
import heartclass

PUBLIC = {
    name: getattr(module, name) for module in (heartclass, harness) for name in module.__all__
} | {"time": harness.time}
NOT_CALLED_BY_USERS = ("Result", "InputError", "DistantInputWarning")


def undocumented(function):
    entries = re.findall(r"^(\w+) : ", inspect.getdoc(function) or "", re.MULTILINE)
    return set(inspect.signature(function).parameters) - {"self", *entries}


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - set(NOT_CALLED_BY_USERS)))
def test_every_parameter_is_explained(name):
    public = PUBLIC[name]
    assert not undocumented(public)
    for method_name, method in vars(public).items() if inspect.isclass(public) else ():
        if inspect.isfunction(method) and not method_name.startswith("_"):
            assert not undocumented(method), method_name


@pytest.mark.parametrize("name", sorted(PUBLIC))
def test_the_example_works(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    test = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    results = doctest.DocTestRunner().run(test)
    assert results.attempted
    assert not results.failed
