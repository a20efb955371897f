"""What a coalition observed, read from its transcripts in any stored format."""
