from .tracker import Tracker


class Smoother(Tracker):
    pass
