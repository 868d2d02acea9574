"""Reports: the summary and the plots of an experiment, from its folder alone."""

from .writing import PLOT_FORMATS, Report, write_report

__all__ = ["PLOT_FORMATS", "Report", "write_report"]
