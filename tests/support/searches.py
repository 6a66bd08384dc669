"""Folders of images, and stations that work on a search without a daemon."""

from contextlib import closing, contextmanager

from PIL import Image

from rsvp_triage.service._ledger import reading
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.search_service import SearchService
from rsvp_triage.service._search.summary import info_of
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._store.store import Store

SEARCH = "/v1/searches/ships"


def make_folders(root, n_images, n_planted=5):
    """The flags that search them."""
    for folder, name, count in (("tiles/sub", "t", n_images), ("known", "k", n_planted)):
        (root / folder).mkdir(parents=True)
        for number in range(count):
            Image.new("RGB", (8, 8), (number % 256, 90, 0)).save(
                root / folder / f"{name}{number}.png"
            )
    return {"search__images": root / "tiles", "search__planted": root / "known"}


@contextmanager
def searches_in(folder, database=None, **flags):
    flags = {"search__name": "ships", "search__database": database} | flags
    settings = load_settings(data_dir=folder, **flags)
    with closing(Store(folder)) as store:
        station = Station(store, settings)
        with closing(SearchService(station, settings)) as searches:
            searches.open()
            station.start()
            searches.station, searches.search = station, searches.clerk.search("ships")
            yield searches


def show(searches, image_ids, epoch=None):
    """Without an epoch, they fall in a gap."""
    status = Status.GAP if epoch is None else Status.SCORED
    for image_id in image_ids:
        onset_s = 0.1 * searches.station.epoch_scorer.last_seq
        searches.station.epoch_scorer.record(
            Cut(onset_s, onset_s + 0.8, status, image_id, None, (), epoch)
        )
    searches.finish()


def info(searches, recall=0.95):
    return info_of(searches, searches.search, recall)


def items(searches):
    return {item.image_id: item for item in reading.ranking(searches.link, searches.search, None)}
