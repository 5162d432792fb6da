"""Tables in any container, and their columns, numbers and times."""
