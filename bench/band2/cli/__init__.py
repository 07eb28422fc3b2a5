"""The command `band2`: parses, calls the library, prints."""

import gc

# Importing makes many objects and no garbage, and samples are freed by their reference counts. This is set here, ahead
# of the command's imports, and above what `band2 grade` allocates, so that only a long run collects.
gc.set_threshold(100_000)
