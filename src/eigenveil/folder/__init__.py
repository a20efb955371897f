"""The run folder: writing it, and opening it again. docs/formats.md describes each file."""
