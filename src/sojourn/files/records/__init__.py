"""Failure records, as people save them."""
