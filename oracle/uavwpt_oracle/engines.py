"""From a geometry to its engine."""

from uavwpt_gym.tasks import LINE, PLANE, Geometry
from uavwpt_oracle.engine import Engine, LineEngine, PlaneEngine

_ENGINES = {LINE: LineEngine(), PLANE: PlaneEngine()}


def engine_for(geometry: Geometry) -> Engine:
    return _ENGINES[geometry]
