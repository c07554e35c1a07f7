"""The user's tools: command line, reports, import and export, validation and benchmarks."""
