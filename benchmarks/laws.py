"""The long form of the laws: the same seeded properties as in the tests, on many times as many scenarios.

python benchmarks/laws.py [TIMES]
"""

import os
import subprocess
import sys
from pathlib import Path

times = sys.argv[1] if sys.argv[1:] else "50"
laws = ["tests/test_laws.py", "tests/test_hidden_laws.py", "tests/oracle/checking/test_forgeries.py"]
command = [sys.executable, "-m", "pytest", "-n", "auto", "--hypothesis-show-statistics", *laws]
sys.exit(subprocess.call(command, cwd=Path(__file__).parents[1], env=os.environ | {"UAVWPT_LAWS_TIMES": times}))
