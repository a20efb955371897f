"""A party's numbers, dense, sparse or streamed, and its linear algebra. It reads no file."""
