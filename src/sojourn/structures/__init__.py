"""Block diagrams and shared repair: systems made of systems."""

from sojourn.structures.component import Component
from sojourn.structures.diagrams import KOutOfN, Parallel, Series
from sojourn.structures.importance import Importance
from sojourn.structures.network import Network

__all__ = [
    "Component",
    "Importance",
    "KOutOfN",
    "Network",
    "Parallel",
    "Series",
]
