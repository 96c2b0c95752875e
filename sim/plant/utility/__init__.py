"""The simulated utility's bill. It shares no code with that of the controller, so that the two can disagree."""
