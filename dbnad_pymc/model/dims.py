"""The names of the model's dimensions."""

TIME = "time"
CHANGE_TIME = "change_time"  # the days from the second on
ASSET = "asset"
OTHER_ASSET = "other_asset"
PARENT = "parent"
CHILD = "child"
CHANGE = "change"
COVARIATE = "covariate"
FACTOR = "factor"
SLOT = "slot"

CHANGES = ("addition", "deletion")
