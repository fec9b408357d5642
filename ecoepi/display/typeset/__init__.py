"""Claims and text set in type, as Markdown with LaTeX that JupyterLab, MyST and GitHub all render."""

from ecoepi.display.typeset.claims import ledger, typeset

__all__ = ["ledger", "typeset"]
