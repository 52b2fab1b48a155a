"""Users' files as text, rows and tables, however they were saved."""
