"""What eigenveil refuses, before it spends time or memory. See docs/reference/scenarios.md."""

PARTIES = 1_000
ROWS = 2**32
COLUMNS = 1_000_000
SHARED_SIDE = 10_000_000
"""The longest vector that the paper's protocol sends in a round."""
BLIND_SIDE = 8_192
"""The largest matrix that the blind protocol shares."""
SQUARED_SIDE = 2_048
"""The largest that it squares."""
ROTATED_SHARED_SIDE = 16_384
"""The largest matrix that the rotated protocol solves, where the shared side is the smaller."""
ROTATED_SPLIT_SIDE = 8_192
"""And where the split side is."""
PARTY_SOLVER_FEATURES = 1_024
PARTY_SOLVER_WORK = 2 * 10**9
"""Where a party is its solver: the most features, and multiplications of 2048-bit ciphertexts."""
NOISY_SIDE = 4_096
"""The most features whose moment matrix the noisy protocol sums."""

LARGEST_MAGNITUDE = 1e40
SMALLEST_MAGNITUDE = 1e-40
"""Data that is not all zero must reach this somewhere (under `standardize`, in each column)."""

SECURE_KEY_BITS = 2_048
SHORTEST_KEY_BITS = 256
LONGEST_KEY_BITS = 8_192

ROUNDS = 10_000_000
SQUARINGS = 60
TRIALS = 1_000_000
SWEEP_RUNS = 100_000
NAME_LENGTH = 100
SCENARIO_BYTES = 2**22

TABLE_BYTES = 2**33
"""The most memory that one party's table may take once read."""
SPARSE_ROWS = 100_000_000
"""Every row of a sparse matrix costs memory, even an empty one."""
LINE_LENGTH = 2**26
"""The most characters on one line of a text file."""
SHEET_CELLS = 50_000_000
"""The largest rectangle that the filled cells of a worksheet may span."""
EXPANSION = 200
"""How many times larger than the file a workbook or compressed text may be once unpacked."""
FREE_EXPANSION_BYTES = 2**26
"""Up to this size, a file may expand by any factor."""

FRAME_BYTES = 2**31
"""The longest message between real hosts."""
RECORD_BYTES = 2**16
LINK_BUFFER_BYTES = 2**25
"""What a link keeps on its way in each direction, beside the messages that are being used."""
HANDSHAKE_BYTES = 2**14
PENDING_HANDSHAKES = 128
