"""Finding the table in a file: its header and footer, its numbers, and what each column is for."""
