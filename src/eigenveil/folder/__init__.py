"""The run folder: writing it, and opening it again. See docs/reference/formats.md."""
