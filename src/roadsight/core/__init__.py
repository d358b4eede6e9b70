"""What every stage shares: frames, boxes, objects, geometry, settings and errors."""
