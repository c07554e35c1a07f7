"""What a person runs: command line, reports, import and export, validation and benchmarks."""
