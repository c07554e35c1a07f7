"""The gas disk's radial profile and gravity. A `disk` plugin evolves the disk."""
