"""The formulas that every geometry shares, in scalar Python, and the set-up that compiles them."""
