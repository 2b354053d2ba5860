"""Before any worker starts: checking a run, estimating its cost and making its folder."""
