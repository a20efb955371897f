"""What each actor observed, on disk. docs/formats.md gives the format."""
