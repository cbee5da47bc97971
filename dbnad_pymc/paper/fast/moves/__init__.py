"""The compiled moves. Each edits the trial state and gives an ``Edit``. ``table`` lists them."""
