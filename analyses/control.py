"""A check of the method itself."""

from boost_histogram.axis import Regular

from hdsense import Analysis, Events


class Control(Analysis):
    """A random number, which no parameter can change: its information must be zero."""

    def init(self) -> None:
        self.random = self.book("random", Regular(100, 0, 1), fine=False)

    def analyze(self, events: Events) -> None:
        self.random.fill(events.random())
