"""Build description, read by both pip and colcon."""

from glob import glob

from setuptools import find_packages, setup

PACKAGE = "fim_planner"
MESSAGE_WHEELS = [
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
]
COLCON_PARTS = ["core", "bash", "metadata", "python-setup-py", "recursive-crawl", "ros"]
NODES = [
    "table_node",
    "planner_node",
    "sim_node",
    "estimator_node",
    "receiver_node",
    "mavlink_bridge",
]

setup(
    name=PACKAGE,
    version="0.1.0",
    description="Fly a fixed-wing aircraft along the path that best locates a target on the ground",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[PACKAGE, f"{PACKAGE}.*"]),
    package_data={PACKAGE: ["py.typed", "plots/*.html", "plots/*.js"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{PACKAGE}"]),
        (f"share/{PACKAGE}", ["package.xml"]),
        (f"share/{PACKAGE}/hook", ["resource/commands_on_path.dsv"]),
        (f"share/{PACKAGE}/launch", glob("launch/*.launch.py")),
        (f"share/{PACKAGE}/config", glob("config/*.*")),
    ],
    install_requires=[
        "numpy>=1.21",
        "scipy>=1.8",
        "numba>=0.55",
        "PyYAML>=5.4",
        "tqdm>=4.57",
        "pyproj>=3.3",
        "shapely>=1.8",
        "rasterio>=1.2.10",
        "XStatic-Leaflet>=1.9",
    ],
    extras_require={
        # Third-party builds of Jazzy for machines with no ROS. Never install them over a real one.
        "ros": ["ros-rclpy[fastrtps]==7.1.6", *(f"ros-{name}==5.3.6" for name in MESSAGE_WHEELS)],
        "plot": ["matplotlib>=3.5"],
        "mavlink": ["pymavlink>=2.4.37", "pyserial>=3.5", "pyulog>=1.0"],
        "bag": ["rosbags>=0.10"],
        "terrain": [],  # rasterio is always installed, and install commands may still name this
        "colcon": [f"colcon-{name}" for name in COLCON_PARTS],
        "test": [
            "pytest>=6.2",
            "hypothesis>=6.36",
            "casadi>=3.6",
            "jsbsim>=1.2",
            "pytest-xdist>=3.2",
            "websocket-client>=1.6",
        ],
        "lint": ["ruff~=0.17.7", "mypy~=2.4.1", "types-PyYAML", "types-tqdm"],
        "benchmark": ["casadi>=3.6", "hj_reachability>=0.6", "stonesoup>=1.4", "jsbsim>=1.2"],
    },
    entry_points={
        "console_scripts": [
            f"fim-planner = {PACKAGE}.cli:main",
            *(f"{node} = {PACKAGE}.nodes.entry:{node}" for node in NODES),
            f"fim_planner_preflight = {PACKAGE}.nodes.entry:preflight",
        ]
    },
)
