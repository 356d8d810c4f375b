"""Routes: their legs, stop orders and fitness, and which riders a driver could take."""
