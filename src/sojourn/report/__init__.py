"""What a report holds, how it is computed, and its renderers. Not part of the public interface."""

from sojourn.report.compute import build_report
from sojourn.report.content import Figure, Report, Section

__all__ = ["Figure", "Report", "Section", "build_report"]
