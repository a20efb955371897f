"""Lining the parties' tables up, in the same three steps for the simulator and for a real site.

1. `checked_table`: each table gets the checks that need no other party, and a `description`.
2. `verdict`: one function judges all the descriptions.
3. `assembly`: each party's holding is made from that verdict.

Under `rows = "shared"`, `shared_rows` cuts each table down before it is described.

The simulator takes them for every party in `assembly.assemble`, and a site for one in `own_table`.
"""
