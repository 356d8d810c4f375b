"""Where riders will be, and what follows for the price of a car's time and for idle cars."""
