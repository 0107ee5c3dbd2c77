"""The files of a folder of results that other stages look for."""

ARCHIVE = "archive.omex"
PROVENANCE = "provenance.json"
OUTLINES = "outlines.json"  # of the places, for the maps
EXTRAS = "work/extras.json"  # what a study's script adds to the report
ANSWER = "work/answer.txt"  # the report's first lines, for the terminal

# The changes in reruns.csv.
ONE_PERCENT_MORE, EARLIER, MORE_CAPACITY = "one_percent_more_supply", "earlier_supply", "more_capacity"
RUN_ON, SMALLER = "run_on", "smaller:"
SWAPPED_WITH = " | "  # between the two places of a swap, in questions.csv
BETWEEN_AGES = ", "  # in campaign.csv
GUESS = "REPLACE"  # how a source begins that is none

# Of a group's busiest day: a day with fewer doses is none of its turn. A pool's last people make up to 0.1 of a day.
TRICKLE = 0.12
WHAT_IF, WHAT_IF_NOTE = "whatif.html", "work/what_if.json"  # the second tells the report whether there is a page
