"""The command `band2`: parses, calls the library, prints."""
