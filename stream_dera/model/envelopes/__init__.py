"""Takes events out of what platforms wrap them in. `frames` are bytes around the JSON; `layers` are JSON around it."""
