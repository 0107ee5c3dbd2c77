"""The only guesser: from a user's table to the keys that read it, by the words in its titles and cells.

What the user has stated holds, and the rest is added to it. Where two columns fit a role equally, that is a question.
"""
