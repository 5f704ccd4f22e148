"""How constraints enter a score: penalty rules, repair and the epsilon ranking."""
