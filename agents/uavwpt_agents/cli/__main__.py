"""`python -m uavwpt_agents.cli`, where the `uavwpt` script is not on the path."""

import sys

from uavwpt_agents.cli import main

sys.exit(main())
