"""Block diagrams and shared repair: systems made of systems."""

from sojourn.structures.component import Component
from sojourn.structures.diagrams import KOutOfN, Parallel, Series

__all__ = [
    "Component",
    "KOutOfN",
    "Parallel",
    "Series",
]
