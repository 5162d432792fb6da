"""From quote files to events: readers, the extraction rule and its tallies."""
