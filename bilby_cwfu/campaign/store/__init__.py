"""The run folder and its tables. Reading one loads no LALSuite, numba or bilby."""
