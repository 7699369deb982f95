"""Structures."""

__all__: list[str] = []
