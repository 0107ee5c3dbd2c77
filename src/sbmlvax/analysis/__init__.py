"""Questions asked of models and plans: comparisons, thresholds, stockpiles, calibration."""
