"""One experiment a module: `run` measures and returns rows, and `report` shows them."""
