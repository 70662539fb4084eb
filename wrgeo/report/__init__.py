"""Solutions to summaries, figures, the workbook and the HTML page."""
