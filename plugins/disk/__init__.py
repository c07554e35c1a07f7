"""Gas disks."""
