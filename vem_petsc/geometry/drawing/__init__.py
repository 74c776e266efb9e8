"""From the loose lines of a drawing to a domain: `network`, `gaps`, `faces`, `loose`, `steps`."""
