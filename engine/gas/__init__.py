"""The gas disk as the engine sees it: its profile and its gravity. A `disk` plugin evolves it."""
