"""Road travel from an OSRM server. `roads.Roads` is the way in."""
