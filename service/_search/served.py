"""The search that this station works on: its indexer, its blocks and its pixels."""

from ...models import Role
from .._images.folders import Folders
from .._images.indexer import Indexer
from .._images.listing import image_names
from .._images.vector_file import VectorFile
from .._scoring.station import Station
from .._search_db.leases import Leases
from .._settings import SearchSettings
from .advisor import Advisor
from .background_embedding import BackgroundEmbedding, is_installed
from .blocks import Blocks
from .examples import Examples
from .pictures import SearchPictures
from .pixel_ranker import PixelRanker


class ServedSearch:
    def __init__(
        self,
        station: Station,
        leases: Leases,
        folders: Folders,
        vector_file: VectorFile | None,
        pictures: SearchPictures,
        advisor: Advisor,
        terms: SearchSettings,
        station_id: str,
    ) -> None:
        store, self.name = station.store, leases.search
        self._station, self.title = station, store.titles.of(self.name)
        self.indexer = indexer = Indexer(store, self.name, folders)
        self.examples = Examples(store, self.name)
        self.blocks = Blocks(station, leases, indexer, pictures, advisor, terms, station_id)
        self.ranker = PixelRanker(store, self.name, vector_file, lambda: not indexer.is_done)
        self.embedding = None
        if terms.embed and folders.images and is_installed():
            parts = store, self.ranker, folders, leases._replace(purpose="embed"), station_id
            self.embedding = BackgroundEmbedding(*parts, terms.image_model)
        names = (
            image_names(folders.planted, [store.database.folder.resolve()])
            if folders.planted
            else ()
        )
        self._in_folder = frozenset(map(folders.planted_id, names))
        self.update_planted()

    def is_searched(self, image_id: str) -> bool:
        return self._station.store.searches.role_of(self.name, image_id) == Role.SEARCHED

    def update_planted(self) -> frozenset[str]:
        """Give the ids of the known targets, with the examples that have been given since."""
        self.planted = self._in_folder | self.examples.ids()
        return self.planted
