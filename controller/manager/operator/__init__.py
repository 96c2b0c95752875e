"""The limits of the grid operator: the messages and relays that set them, their silence, and their log."""
