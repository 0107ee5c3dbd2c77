"""The only guesser: from a user's table to the keys that read it, by the words in its titles and cells.

A key that the user has stated is never changed. Where two columns fit a role equally, that is a question.
"""
