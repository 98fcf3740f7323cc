"""Adaptive degree: which degree each cell should have, and how the flow gets there."""
