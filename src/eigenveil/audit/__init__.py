"""Attacks on views, and their scores. This reads run folders, never live actors.

An attack is handed a `View` and nothing else. Only `truth` opens the other transcripts, and only
the scorer and the exhibits use it.
"""
