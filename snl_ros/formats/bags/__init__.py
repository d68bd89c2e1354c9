"""ROS 1 and ROS 2 bags, with no ROS installed.

`rosbags` decodes and writes messages. The three containers are walked here, because its readers refuse a
file that was cut short, and hold a ROS 1 bag's whole index in memory.
"""

from .bag import Bag, Topic, is_bag
from .poses import pose_topics, read_poses
from .write import BagWriter, write_ranges_bag

__all__ = ["Bag", "BagWriter", "Topic", "is_bag", "pose_topics", "read_poses", "write_ranges_bag"]
