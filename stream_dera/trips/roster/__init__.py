"""`--vehicles`: a table of shifts as the offers of a fleet. `reader.read_roster` is the way in."""
