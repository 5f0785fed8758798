"""Makes the drivers that a bench file describes."""
