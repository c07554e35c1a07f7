"""The numerics, with no file or terminal I/O."""
