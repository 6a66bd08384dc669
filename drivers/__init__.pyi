from ._actiview.amplifier import ActiView
from ._actiview.layout import ActiViewLayout, LayoutError
from ._actiview.player import ActiViewPlayer
from ._analyst import watching
from ._bids.run import BidsRun, session_label
from ._biosemi import BIOSEMI_CHUNK_S, as_biosemi
from ._channels import ChannelSettings, Montage
from ._errors import NoStreamError, SourceError, StreamLostError
from ._events import Vocabulary
from ._files.recording import bids_entity, open_recording, without_later_parts
from ._lsl.config import confine_to_loopback
from ._lsl.inlets import local_clock
from ._lsl.outlets import Player, numeric_outlet, string_outlet
from ._lsl.source import lsl_source
from ._marker_reader import describe_unmatched
from ._markers import MAX_ID_CHARS
from ._meta import Meta, checked_meta
from ._names import keys_of
from ._port import Trigger
from ._rate import RATE_CHECK_S, with_true_rate
from ._simulator import Simulation
from ._source import Presenter, Samples, Source
from ._streams import agreement
from ._text import read_text
from ._triggers import TriggerDecoder
from ._types import Array, Chunk, Header, Kind, Marker, Recording

__all__ = [
    "BIOSEMI_CHUNK_S",
    "MAX_ID_CHARS",
    "RATE_CHECK_S",
    "ActiView",
    "ActiViewLayout",
    "ActiViewPlayer",
    "Array",
    "BidsRun",
    "ChannelSettings",
    "Chunk",
    "Header",
    "Kind",
    "LayoutError",
    "Marker",
    "Meta",
    "Montage",
    "NoStreamError",
    "Player",
    "Presenter",
    "Recording",
    "Samples",
    "Simulation",
    "Source",
    "SourceError",
    "StreamLostError",
    "Trigger",
    "TriggerDecoder",
    "Vocabulary",
    "agreement",
    "as_biosemi",
    "bids_entity",
    "checked_meta",
    "confine_to_loopback",
    "describe_unmatched",
    "keys_of",
    "local_clock",
    "lsl_source",
    "numeric_outlet",
    "open_recording",
    "read_text",
    "session_label",
    "string_outlet",
    "watching",
    "with_true_rate",
    "without_later_parts",
]
