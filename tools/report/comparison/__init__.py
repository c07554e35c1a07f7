"""The page that compares runs or ensembles."""
