"""Estimates as ROS messages, built from classes passed in, so that live nodes and bags share the code."""

from .enu import to_enu
from .messages import Classes, Messages
from .names import robot_topic, topic_id
from .topics import Scene, Topics

__all__ = ["Classes", "Messages", "Scene", "Topics", "robot_topic", "to_enu", "topic_id"]
