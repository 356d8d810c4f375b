"""What a region holds: drivers, rides and plans, and the solver's rows for them."""
