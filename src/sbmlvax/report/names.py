"""The files of a folder of results that other stages look for."""

PROVENANCE = "provenance.json"
OUTLINES = "outlines.json"  # of the places, for the maps
EXTRAS = "work/extras.json"  # what a study's script adds to the report
ANSWER = "work/answer.txt"  # the report's first lines, for the terminal
