"""From a study to its result tables: plans, outcomes, comparisons, and the same runs under a change."""
