import os
import subprocess
import sys

import pytest

CODE = """
from uavwpt_gym.core.jit import entry_point

def double(x):
    return 2 * x

print(entry_point(double, "a test")(21))
"""


def test_a_damaged_cache_is_compiled_again(tmp_path):
    (tmp_path / "tiny.py").write_text(CODE)

    def run():
        done = subprocess.run(
            [sys.executable, tmp_path / "tiny.py"],
            env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert done.stdout == "42\n", done.stderr
        return "compiling a test" in done.stderr

    assert run()
    for pattern, damage in (("*.nbi", b""), ("*.nbc", b"\x80\x04rubbish")):
        next(tmp_path.rglob(pattern)).write_bytes(damage)
        assert run()
    assert not run()


PROJECT = {
    "constants.py": "FACTOR = 2\n",
    "shapes.py": "from typing import NamedTuple\nclass Pair(NamedTuple):\n    first: int\n    second: int\n",
    "inner.py": "from constants import FACTOR\ndef scaled(x):\n    return FACTOR * x\n",
    "passed.py": "def offset():\n    return 1\n",
    "unused.py": "def nothing():\n    return 0\n",
    "main.py": """
import inner, passed, unused
from shapes import Pair
from uavwpt_gym.core.jit import compilable, entry_point

def make(module):
    def total(pair: Pair):
        return inner.scaled(pair.first) + module.offset()
    compilable(inner, module)
    return entry_point(total, "a test")

print(make(passed)(Pair(10, 20)))
""",
}


@pytest.mark.slow
def test_an_edit_to_anything_that_the_code_uses_is_compiled(tmp_path):
    def run():
        cache = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run([sys.executable, tmp_path / "main.py"], env=cache, capture_output=True, text=True)
        return done.stdout.strip(), "compiling" in done.stderr

    for name, text in PROJECT.items():
        (tmp_path / name).write_text(text)
    assert run() == ("21", True)
    for name, old, new, expected in [
        ("unused.py", "0", "5", ("21", False)),
        ("constants.py", "2", "3", ("31", True)),
        ("inner.py", "* x", "* x * x", ("301", True)),
        ("passed.py", "1", "2", ("302", True)),
        ("shapes.py", "first: int\n    second", "second: int\n    first", ("1202", True)),
    ]:
        (tmp_path / name).write_text(PROJECT[name].replace(old, new))
        assert run() == expected, name
