"""A Markov chain on the draft of the posterior. ``mixture.run`` is its entry point.

A move edits the trial state and gives an ``Edit``. The mixture judges it, and keeps or undoes it.
"""
