"""The work of one process or job: from a shard's rows to their records."""
