"""The evaluation protocols, with their descriptions."""

from enum import StrEnum

N_BLOCKS = 5


class Protocol(StrEnum):
    SESSIONS = "sessions"
    PEOPLE = "people"
    FOLDS = "folds"
    ONLINE = "online"


MEANINGS = {
    Protocol.SESSIONS: "Train on a person's sessions 1..k, and score k+1 with the frozen model. "
    "Files stand in for sessions where a person has only one.",
    Protocol.PEOPLE: "Train on the other people, and score the one left out with the frozen model.",
    Protocol.FOLDS: f"Cut each session into {N_BLOCKS} blocks of time. Train on blocks 1..k, and "
    "score k+1 with the frozen model.",
    Protocol.ONLINE: "Start from the other people (failing that, the person's first session), and "
    "replay the rest with each label arriving after its image. Detectors that can adapt do.",
}
NEEDS = {
    Protocol.SESSIONS: "two sessions or files of one person",
    Protocol.PEOPLE: "two people with the same channels",
    Protocol.ONLINE: "two people with the same channels, or two files of one person",
}
