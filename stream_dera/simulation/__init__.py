"""Cars that really drive, at times that the matcher is not told. `world.World` is the way in."""
