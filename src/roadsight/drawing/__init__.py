"""Pictures of what the stages found: an overlay on the image, and shapes for RViz."""
