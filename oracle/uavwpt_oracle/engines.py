"""From a geometry to its engine."""

from uavwpt_gym.tasks import LINE, PLANE, Geometry
from uavwpt_oracle.engine import Engine
from uavwpt_oracle.line.engine import LineEngine
from uavwpt_oracle.plane.engine import PlaneEngine

_ENGINES = {LINE: LineEngine(), PLANE: PlaneEngine()}


def engine_for(geometry: Geometry) -> Engine:
    return _ENGINES[geometry]
