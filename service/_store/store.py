"""The data folder as one object."""

from pathlib import Path

from .database import Database
from .fact_table import FactTable
from .labels import Labels
from .open_summaries import OpenSummaries
from .presses import Presses
from .results import Results
from .searches import Searches
from .sessions import Sessions
from .titles import Titles
from .versions import Versions


class Store:
    def __init__(self, folder: Path) -> None:
        self.database = Database(folder)
        self.sessions = Sessions(self.database)
        self.results = Results(self.database)
        self.presses = Presses(self.database)
        self.facts = FactTable(self.database)
        self.searches = Searches(self.facts)
        self.titles = Titles(self.facts)
        self.labels = Labels(self.database, self.searches)
        self.versions = Versions(self.database)
        self.open_summaries = OpenSummaries(self.database)

    def close(self) -> None:
        self.database.close()
