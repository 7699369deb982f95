"""Model files and failure records."""

from sojourn.files.model_file import from_dict, load, save, to_dict
from sojourn.files.records.reading import Records, read_records

__all__ = ["Records", "from_dict", "load", "read_records", "save", "to_dict"]
