"""Makes every generator follow the replication's seed, and audits that it does."""
