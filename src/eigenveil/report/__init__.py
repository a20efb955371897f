"""What people read: the terminal's summaries and tables, and the HTML report."""
