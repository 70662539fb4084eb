"""Write the report as one HTML file that works offline."""

from wrgeo.report.page.render import write_page

__all__ = ["write_page"]
