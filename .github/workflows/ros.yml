name: ROS 2

on: [push, pull_request]

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted]
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}
    timeout-minutes: 30
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - name: Install the system's packages
        run: apt-get update && apt-get install --yes python3-venv python3-pip
      - name: Build with colcon, then run every test, the launch tests included
        run: |
          source /opt/ros/${{ matrix.distro }}/setup.bash
          scripts/install
          source install/setup.bash
          ros2 pkg prefix fim_planner
          scripts/test
