"""Close the loop without ROS: a toy aircraft and direction finder look for a jammer."""

import math
import random

from fim_planner import Navigator, load_scenario

JAMMER, SPEED, STEP = (3100.0, 1400.0), 24.0, 1.0

navigator = Navigator(load_scenario("jammer"))
time, x, y, heading = 0.0, 300.0, 300.0, 0.7
random.seed(1)

while not navigator.estimate().found:
    turn_rate = navigator.steer(time, (x, y, heading))
    if math.dist((x, y), JAMMER) < 1600.0:
        bearing = math.atan2(JAMMER[1] - y, JAMMER[0] - x) - heading
        navigator.measure(time, 0, [bearing + random.gauss(0.0, 0.12)])
    heading += turn_rate * STEP
    x = x + SPEED * STEP * math.cos(heading)
    y = y + SPEED * STEP * math.sin(heading)
    time = time + STEP

print(f"found after {time:.0f} s, {math.dist(navigator.estimate().mean, JAMMER):.1f} m out")
