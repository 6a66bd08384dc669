"""The data folder as one object."""

from pathlib import Path

from .database import Database
from .images import Images
from .labels import Labels
from .outbox import Outbox
from .presses import Presses
from .results import Results
from .sessions import Sessions
from .versions import Versions


class Store:
    def __init__(self, folder: Path) -> None:
        self.database = Database(folder)
        self.sessions = Sessions(self.database)
        self.results = Results(self.database)
        self.images = Images(self.database)
        self.labels = Labels(self.database)
        self.presses = Presses(self.database)
        self.outbox = Outbox(self.database)
        self.versions = Versions(self.database)

    def close(self) -> None:
        self.database.close()
