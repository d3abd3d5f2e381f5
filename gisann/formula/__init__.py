"""Users' formulas: parsed against an allow-list, then evaluated and differentiated as trees."""
