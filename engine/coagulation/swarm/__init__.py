"""The grid of annuli and mass bins, and the bookkeeping of its batches."""
