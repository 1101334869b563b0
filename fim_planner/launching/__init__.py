"""What the launch files share. Each of them only chooses nodes and defaults.

This runs under the Python of `ros2`, which need not be the nodes' own, and may have no Numba.
"""
