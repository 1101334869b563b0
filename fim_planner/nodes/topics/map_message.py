"""A probability map from a nav_msgs/OccupancyGrid."""

import math

import numpy as np
from nav_msgs.msg import OccupancyGrid

from fim_planner.errors import InputError
from fim_planner.model.belief import MAX_DISTANCE
from fim_planner.model.chance_map import ChanceMap
from fim_planner.model.relief import Raster
from fim_planner.scenario.ground.map_file import map_of_percentages

_LEAST_CELL = 0.01  # metres


def read_map_message(message: OccupancyGrid) -> ChanceMap:
    info, values = message.info, np.array(message.data, np.int8)
    corner, turn, cell = info.origin.position, info.origin.orientation, float(info.resolution)
    if len(values) != info.width * info.height or not len(values):
        raise InputError(f"it has {len(values)} values for {info.width} by {info.height} cells")
    farthest = abs(corner.x) + abs(corner.y) + cell * max(info.width, info.height)
    if not (cell >= _LEAST_CELL and farthest <= MAX_DISTANCE):
        raise InputError("its resolution must be 0.01 m or more, and its origin finite and near")
    if not math.hypot(turn.x, turn.y, turn.z) < 1e-6:
        raise InputError("it is turned; its rows must run east")
    west, south = corner.x + cell / 2, corner.y + cell / 2
    return map_of_percentages(Raster(values.reshape(info.height, -1).T, west, south, cell))
