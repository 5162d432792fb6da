"""Records and services that every layer uses."""
