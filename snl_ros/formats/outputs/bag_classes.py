"""The message classes of `rosbags`, given the defaults that rclpy's have."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from rosbags.interfaces import Nodetype

from .messages import Classes


def bag_classes(typestore: Any) -> Classes:
    """For `Topics`. Each message's type name is then its `__msgtype__`."""

    @functools.cache
    def with_defaults(name: str) -> type:
        plain = typestore.types[name]
        defaults = {field: default(*kind) for field, kind in typestore.fielddefs[name][1]}

        def initialise(self: Any, **fields: Any) -> None:
            missing = {field: make() for field, make in defaults.items() if field not in fields}
            plain.__init__(self, **fields, **missing)

        return type(plain.__name__, (plain,), {"__init__": initialise})

    def default(node: Nodetype, detail: Any) -> Callable[[], Any]:
        if node is Nodetype.NAME:
            return with_defaults(detail)
        if node is Nodetype.BASE:
            return str if detail[0] == "string" else int
        (item_node, item), length = detail
        if item_node is Nodetype.NAME or item[0] == "string":
            return list
        return functools.partial(np.zeros, length if node is Nodetype.ARRAY else 0, item[0])

    return with_defaults
