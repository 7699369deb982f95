"""Model files."""

from sojourn.files.model_file import from_dict, load, save, to_dict

__all__ = ["from_dict", "load", "save", "to_dict"]
