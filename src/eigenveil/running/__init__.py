"""What any run needs, in the simulator or at a real site: its plan, its actors and its folder."""
