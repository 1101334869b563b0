"""The nodes' executables. Each takes charge of Ctrl-C first, as its imports take seconds."""

import os
import signal
from functools import partial
from importlib import import_module


def run(module: str) -> int:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])  # a launch holds it back until now
    return import_module(f"fim_planner.nodes.{module}").main()


table_node = partial(run, "table_node")
planner_node = partial(run, "planner_node")
sim_node = partial(run, "sim_node")
estimator_node = partial(run, "estimator_node")
receiver_node = partial(run, "receiver_node")
mavlink_bridge = partial(run, "mavlink_bridge")
preflight = partial(run, "preflight")
