"""Results and systems as HTML: a report to hand over, and the short displays of a notebook."""

from reservoirs.report.pages import report_html, result_html, save_report, system_html

__all__ = ["report_html", "result_html", "save_report", "system_html"]
