"""The steps by which `periods` decides a time axis, for a file and a DataFrame alike."""
