"""whatif.html: the study's own kernel in one page, on which the recommended policy is tried under changes."""
