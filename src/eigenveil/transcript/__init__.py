"""What each actor observed, on disk. docs/reference/formats.md gives the format."""
