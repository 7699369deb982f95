"""Numerical methods, one a file."""

from sojourn.solvers.base import Offer, Question, Refusal, Solver

__all__ = ["Offer", "Question", "Refusal", "Solver"]
