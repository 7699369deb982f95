"""The two redundancy schemes."""

import attrs

from sojourn import fields
from sojourn_storage.base import Storage


@attrs.frozen(kw_only=True)
class ErasureCodedStorage(Storage):
    """Data spread over data_shards + parity_shards disks, any data_shards of which can read it.

    Disks fail independently, and lives and rebuilds are exponential. Data is lost when more than
    parity_shards disks are out at once, or when the failure that uses up the redundancy is
    followed by an unreadable bit on any of the remaining disks. A state is the number of failed
    disks, or "lost". RAID 5 has one parity shard and RAID 6 two.

    >>> vault = ErasureCodedStorage(
    ...     data_shards=17, parity_shards=3, failure_rate=0.05, rebuild_time=1 / 365, year=1,
    ...     rebuild="parallel",
    ... )
    >>> round(vault.nines(), 2)
    8.61

    Attributes:
        data_shards: the disks it takes to read the data.
        parity_shards: the disks that may be out at once.
        failure_rate: the failure rate of one disk.
        rebuild_time: the mean time to notice, replace and rebuild one disk.
        year: the length of a year in the unit of time: 8760 for hours, 365 for days.
        rebuild: "serial" rebuilds one disk at a time, "parallel" all failed disks at once.
        capacity: the bytes that a rebuild reads from each disk it needs.
        bit_error_rate: the chance that a bit cannot be read.
        restore_time: the mean time to restore lost data from elsewhere. Without it, loss is final.
    """

    data_shards: int = attrs.field(converter=fields.whole, validator=fields.at_least(1))
    parity_shards: int = attrs.field(converter=fields.whole, validator=fields.at_least(0))

    @property
    def layout(self) -> tuple[int, int]:
        return self.data_shards, self.parity_shards


@attrs.frozen(kw_only=True)
class ReplicatedStorage(Storage):
    """Whole copies of the data, each on a disk of its own.

    Disks fail independently, and lives and rebuilds are exponential. Data is lost when every copy
    is out at once, or when only one is left and it has an unreadable bit. A state is the number
    of failed disks, or "lost".

    >>> mirror = ReplicatedStorage(copies=2, failure_rate=0.02, rebuild_time=0.01, year=1)
    >>> round(mirror.mttdl())
    125075

    Attributes:
        copies: the number of copies, counting the original.
        failure_rate: the failure rate of one disk.
        rebuild_time: the mean time to notice, replace and rebuild one disk.
        year: the length of a year in the unit of time: 8760 for hours, 365 for days.
        rebuild: "serial" rebuilds one disk at a time, "parallel" all failed disks at once.
        capacity: the bytes that a rebuild reads from each disk it needs.
        bit_error_rate: the chance that a bit cannot be read.
        restore_time: the mean time to restore lost data from elsewhere. Without it, loss is final.
    """

    copies: int = attrs.field(converter=fields.whole, validator=fields.at_least(1))

    @property
    def layout(self) -> tuple[int, int]:
        return 1, self.copies - 1
