"""Speed and memory, as ratios to well-tuned baselines in the same run. docs/performance.md has the method."""
