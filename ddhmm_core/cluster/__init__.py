"""Importing, fitting and scoring on a Dask cluster, with the same results as in one process."""
