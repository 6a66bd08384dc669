"""Folders of images, and stations that work on a search without a daemon."""

from contextlib import closing, contextmanager

from PIL import Image

from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search import marking
from rsvp_triage.service._search.advisor import Goal
from rsvp_triage.service._search.progress import info_of
from rsvp_triage.service._search.search_service import SearchService
from rsvp_triage.service._search.views import View
from rsvp_triage.service._settings import load_settings
from rsvp_triage.service._store.store import Store

SEARCH = "/v1/searches/ships"


def make_folders(root, n_images, n_planted=5):
    """The flags that search them."""
    for folder, name, count in (("tiles/sub", "t", n_images), ("known", "k", n_planted)):
        (root / folder).mkdir(parents=True)
        for number in range(count):
            Image.new("RGB", (8, 8), (number % 256, 90 + number // 256, ord(name))).save(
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
            searches.station = station
            while searches.is_indexing(searches.name):
                searches.step()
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
    return info_of(searches, searches.name, Goal(recall))


def items(searches):
    view = View.of_search(searches.store, searches.name)
    return {image.image_id: image for image in view.images(view.top())}


def mark(searches, image_id, label, **more):
    """As the route does."""
    searches.exchange()
    place = marking.place_of(searches.store, image_id, searches.title, None, None)
    image = marking.mark(searches.store, place, label, searches.station.subject, **more)
    searches.exchange()
    return image
