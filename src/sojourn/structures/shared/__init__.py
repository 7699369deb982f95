"""Dependent units: shared crews, spares and common causes."""
