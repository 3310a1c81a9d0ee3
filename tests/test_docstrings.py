"""Every public name has a docstring with an example, and the examples run."""

import doctest
import importlib
import inspect
import re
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
    assert f"::: {module}\n" in (ROOT / "docs/reference.md").read_text("utf-8")
    members = [member for key, member in inspect.getmembers(thing) if inspect.isclass(thing) and key[0] != "_"]
    texts = [
        inspect.getdoc(thing),
        *(inspect.getdoc(one) for one in members if "uavwpt" in str(getattr(one, "__module__", ""))),
    ]
    assert all(texts)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
    runner.run(doctest.DocTestParser().get_doctest("\n\n".join(texts), names | {short: thing}, name, None, 0))
    assert runner.tries and not runner.failures


def signatures(thing):
    """A function's, or those of a class's public methods and attributes."""
    if inspect.isfunction(thing):
        yield thing.__name__, thing.__annotations__
        return
    yield thing.__name__, {key: kind for key, kind in vars(thing).get("__annotations__", {}).items() if key[0] != "_"}
    for name, member in inspect.getmembers(thing):
        function = getattr(member, "fget", member)
        if (name == "__init__" or name[0] != "_") and "uavwpt" in str(getattr(function, "__module__", "")):
            yield name, getattr(function, "__annotations__", {})


@pytest.mark.parametrize("name", PUBLIC)
def test_any_is_only_where_gymnasium_or_stable_baselines_force_it(name):
    """They do so in the methods that we override, and in the type parameters of their environments and spaces."""
    bases = [base for base in getattr(PUBLIC[name], "__mro__", ()) if not base.__module__.startswith("uavwpt")]
    for member, annotations in signatures(PUBLIC[name]):
        if member == "__init__" or not any(hasattr(base, member) for base in bases):
            text = str(annotations).replace("typing.", "")
            text = text.replace("tuple[Any, ...]", "").replace("numpy.dtype[Any]", "")  # inside NumPy's own types
            assert "Any" not in re.sub(r"(Env|Space)\[(Any(, )?)+\]", "", text), member
