"""Each kind of figure, and the panels, axes and legends that they share."""
