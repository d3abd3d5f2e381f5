"""Maps as stacks of styled layers. The window's map and every figure are painted here."""
