"""Builds the package for both pip and colcon. The version and the contact come from package.xml."""

from pathlib import Path
from xml.etree import ElementTree

from setuptools import find_packages, setup

NAME = "snl_ros"
HERE = Path(__file__).parent
MANIFEST = ElementTree.parse(HERE / "package.xml").getroot()
HAS_ROS_WHEELS = 'platform_system == "Linux" and platform_machine == "x86_64"'


def files(pattern: str) -> list[str]:
    return sorted(path.relative_to(HERE).as_posix() for path in HERE.glob(pattern))


setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    maintainer=MANIFEST.findtext("maintainer"),
    license=MANIFEST.findtext("license"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.yaml", "*.html", "*.css", "*.js", "*.msg"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", files("launch/*.launch.py")),
        (f"share/{NAME}/config", files("config/*.*")),
    ],
    install_requires=[
        "numpy>=1.26",
        "scipy>=1.11",
        "pyproj>=3.3",
        "pyyaml>=5.4",
        "tqdm>=4.57",
        "cvxpy>=1.6",
        "matplotlib>=3.6",
        "rosbags>=0.11",
    ],
    extras_require={
        "ros": [
            f"ros-rclpy[fastrtps]>=7.1.6; {HAS_ROS_WHEELS}",
            f"ros-common-interfaces>=5.3.6; {HAS_ROS_WHEELS}",
        ],
        "test": [
            "pytest",
            "pytest-timeout",
            "pytest-xdist",
            "hypothesis",
            "evo",
            "playwright",
            "threadpoolctl",
        ],
        "lint": ["ruff~=0.17.8", "mypy~=2.5.0", "types-PyYAML", "import-linter"],
        "benchmark": ["gtsam>=4.3", "threadpoolctl"],
    },
    entry_points={
        "console_scripts": [
            "snl = snl_ros.cli:main",
            "localizer = snl_ros.nodes.localizer:main",
            "agent = snl_ros.nodes.agent:main",
            "simulator = snl_ros.nodes.simulator:main",
            "ground_station = snl_ros.nodes.ground_station:main",
        ]
    },
)
