"""Each actor's endpoint, over a simulated star of memory channels or over sockets."""
