"""Models the parts of the bill that join one step to another: netting, blocks of energy and demand charges."""
