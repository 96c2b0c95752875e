"""Holds the site to the limits that the grid operator has put in force."""
