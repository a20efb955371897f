"""Attacks on the declared outputs. They read no message, so they work against every protocol.

Data recorded to a fixed step is made of whole numbers, and an output in float64 is an equation in
them that holds to about 45 bits. `grid` infers the step. In a sample split `moments` then solves
for the others' matrix, `records` factors it, `span` finds a small party's records under dither,
and `scores` works from Trent's vector. In a feature split `columns` finds the others' values.
`participation` needs no step at all, nor does `spectrum`, for those who know every eigenvalue.

Every search is bounded by counts, never by the clock, so an audit repeats exactly.
"""
