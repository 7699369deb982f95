"""Distributions from failure records, by maximum likelihood."""
