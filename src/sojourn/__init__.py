"""Reliability and availability of engineered systems."""
