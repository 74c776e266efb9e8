"""From the loose lines of a drawing to a domain. Start at `steps`."""
