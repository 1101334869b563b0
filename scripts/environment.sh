# Sourced by the other scripts. `use_environment EXTRAS` sets $python to an interpreter that has
# this checkout and those extras installed, and makes the environment if need be.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
if [ "${ROS_DISTRO:-}" = humble ]; then export ROS_LOCALHOST_ONLY=1; fi

use_environment() {
  local extras=$1 base=${PYTHON:-python3} venv=$root/.venv options=() pins=()
  if ! "$base" -c 'import sys; sys.exit(sys.version_info < (3, 10))'; then
    echo "fim_planner needs Python 3.10 or later; set PYTHON to one" >&2
    exit 2
  fi
  if [ -n "${ROS_DISTRO:-}" ]; then
    # The sourced ROS brings rclpy, and messages that are built against the system's NumPy.
    venv=$root/.venv-$ROS_DISTRO
    options=(--system-site-packages)
    pins=("numpy==$("$base" -c 'import numpy; print(numpy.__version__)')")
    if [ "$ROS_DISTRO" = humble ]; then pins+=("numba==0.55.1" "setuptools<80"); fi
  else
    if ! "$base" -c 'import platform, sys
sys.exit(platform.machine() != "x86_64" or sys.platform != "linux" or sys.version_info >= (3, 14))'; then
      cat >&2 <<'TEXT'
No ROS is sourced, and the ros extra has wheels only for x86-64 Linux and Python up to 3.13.
Install ROS 2, run ". /opt/ros/jazzy/setup.bash" or the like, and try again.
For plan, locate and the rest of the command line, no ROS is needed: pip install ".[plot]"
TEXT
      exit 2
    fi
    extras=ros,$extras
  fi
  python=$venv/bin/python

  local stamp
  stamp=$venv/.installed-$(echo "$root $extras" | cat - "$root/setup.py" | cksum | cut -d' ' -f1)
  if [ ! -e "$stamp" ]; then
    echo "Installing into $venv" >&2
    if ! "$base" -c 'import ensurepip' 2>/dev/null; then
      echo "$base cannot make a virtual environment; run: sudo apt install python3-venv" >&2
      exit 2
    fi
    [ -x "$venv/bin/pip" ] || "$base" -m venv ${options[@]+"${options[@]}"} "$venv"
    touch "$venv/COLCON_IGNORE"
    if ! { "$python" -m pip install --upgrade pip &&
      "$python" -m pip install --editable "$root[$extras]" ${pins[@]+"${pins[@]}"}; } \
      >"$venv/install.log" 2>&1; then
      tail -n 30 "$venv/install.log" >&2
      exit 1
    fi
    touch "$stamp"
  fi
}
