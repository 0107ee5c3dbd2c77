"""Running a policy: the only use of the engines for a study. `runner` is the way in."""
