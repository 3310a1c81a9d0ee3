"""Every public name has a docstring with an example, and the examples run."""

import doctest
import importlib
import inspect
import shutil

import gymnasium
import numpy as np
import pytest

from support import PUBLIC_MODULES, ROOT

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, PUBLIC_MODULES)
    for name in module.__all__
}


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    thing, (module, _, short) = PUBLIC[name], name.rpartition(".")
    names = {key.rpartition(".")[2]: value for key, value in reversed(PUBLIC.items())} | {
        "gymnasium": gymnasium,
        "np": np,
    }
    assert (
        ">>>" in inspect.getdoc(names.setdefault(short, thing))
        and f"::: {module}\n" in (ROOT / "docs/api.md").read_text()
    )
    members = [member for key, member in inspect.getmembers(thing) if inspect.isclass(thing) and key[0] != "_"]
    texts = [
        inspect.getdoc(thing),
        *(inspect.getdoc(one) for one in members if "uavwpt" in str(getattr(one, "__module__", ""))),
    ]
    assert all(texts)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    runner.run(doctest.DocTestParser().get_doctest("\n\n".join(texts), names | {short: thing}, name, None, 0))
    assert runner.tries and not runner.failures


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)])
def test_each_argument_is_described(name):
    text = inspect.getdoc(PUBLIC[name])
    assert [key for key in inspect.signature(PUBLIC[name]).parameters if f"{key}: " not in text] == []
