"""Figures and the HTML report, made from a folder of results."""
