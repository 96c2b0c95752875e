"""Computes the grid's bill. The planner, the supervisor, the accounts and the sizing all use this one."""
