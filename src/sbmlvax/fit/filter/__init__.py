"""`posterior: filter`: a fit that follows each place's counts week by week, and knows how little it knows of today.

track       the times at which a pass stops, the counts that end there, and what lies in which place
particles   one pass through the counts, for given shared values: many runs, of which each place keeps the best
priors      the shared values and each place's own, as standard normal numbers
islands     the `Filter`: many such passes with rival shared values, weighted by how well they foretold the counts
belief      from the last particles to the best fit, the checked draws and their tables
"""
