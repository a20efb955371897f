"""Real links: TLS connections that the parties make to Trent, and that resume when they are cut.

`tls` is a connection, `records` what travels on it, and `link` the stream of frames that outlives
it. `listening` is Trent's end and `dialling` a party's. `thread` runs either beside the actor.
`route` is a party's way to Trent, which may lead through a proxy.
docs/guide/real-hosts.md states the limits.
"""
