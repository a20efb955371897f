"""One module for each kind of file or object, and `choose` to tell them apart.

A reader takes a `Source` and returns a `Table`. One whose cells have no types of their own hands
its rows to `detection.rows`.
"""
