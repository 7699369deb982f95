"""Lifetimes and arrival processes."""
