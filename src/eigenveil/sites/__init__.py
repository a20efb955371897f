"""One actor of a study on its own host: its key, its copy of the study, and its run."""
