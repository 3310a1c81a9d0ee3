import os
import subprocess
import sys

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
