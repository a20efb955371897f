"""Attacks on views, and their scores. This reads run folders, never live actors.

`auditor` runs an audit, and `findings` has what it returns. For each observer:

- `views/` reads the observer's transcripts into a `View`, in any stored format.
- `attacks/` estimates each secret from that view and nothing else, with the help of `maths/`.
  What is peculiar to one protocol belongs there, and the other folders ask for it.
- `baseline` makes the best guess that needs no message.
- `scan/` searches the view's numbers for the true data, whatever the protocol.
- `metrics/` measures how far an estimate is from the truth.
- `scoring/` turns those errors into verdicts, sentences and pictures.

Only `scoring.truth` opens the other actors' transcripts, and no attack may import it.
"""
