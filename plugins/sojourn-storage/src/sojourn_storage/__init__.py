"""Replicated and erasure-coded storage for Sojourn."""

import sojourn as sj
from sojourn_storage.base import Storage
from sojourn_storage.schemes import ErasureCodedStorage, ReplicatedStorage

__all__ = ["ErasureCodedStorage", "ReplicatedStorage", "Storage"]


@sj.hookimpl
def sojourn_systems() -> list[type[sj.System]]:
    return [ErasureCodedStorage, ReplicatedStorage]
