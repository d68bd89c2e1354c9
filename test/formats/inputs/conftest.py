import pytest

from snl_ros.formats.inputs import Inputs
from snl_ros.model import Settings


class Reader(Inputs):
    """`Inputs`, fed as a node feeds it."""

    def send(self, topic, message, received=1.7e9):
        assert self.wants(topic, message.__msgtype__), self.health().warnings
        self.read(topic, message, received)
        return self

    def rows(self):
        return [(row.source, row.target, round(row.distance, 5)) for row in self.take().ranges.rows()]

    def anchors(self):
        found = self.take().anchors
        return dict(zip(found.ids, found.coordinates.tolist())) if found else {}

    def warned(self):
        return " ".join(self.health().warnings.values())


@pytest.fixture(scope="session")
def reader():
    """`reader(topic=..., range=...)` has that one input, and `reader()` none."""

    def make(anchors=None, aliases=None, live=True, settings=None, **own):
        settings = Settings(inputs={"mine": own} if own else {}, aliases=aliases or {}).updated(
            settings or {}
        )
        return Reader(settings, anchors, live=live)

    return make
