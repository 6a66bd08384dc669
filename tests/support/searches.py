"""Folders of images, and stations that work on a search without a daemon."""

from contextlib import closing, contextmanager

from PIL import Image

from rsvp_triage.service._ledger import reading
from rsvp_triage.service._records import Cut, Status
from rsvp_triage.service._scoring.station import Station
from rsvp_triage.service._search.office import Office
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
def office_in(folder, database=None, **flags):
    flags = {"search__name": "ships", "search__database": database} | flags
    settings = load_settings(data_dir=folder, **flags)
    with closing(Store(folder)) as store:
        station = Station(store, settings)
        with closing(Office(station, settings)) as office:
            office.open()
            station.start()
            office.station, office.search = station, office.clerk.search("ships")
            yield office


def show(office, image_ids, epoch=None):
    """Without an epoch, they fall in a gap."""
    status = Status.GAP if epoch is None else Status.SCORED
    for image_id in image_ids:
        onset_s = 0.1 * office.station.desk.last_seq
        office.station.desk.record(Cut(onset_s, onset_s + 0.8, status, image_id, None, (), epoch))
    office.finish()


def info(office, recall=0.95):
    return info_of(office, office.search, recall)


def items(office):
    return {item.image_id: item for item in reading.ranking(office.link, office.search, None)}
