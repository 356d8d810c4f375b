"""The parts of the fault run and the upgrade run: live traffic, what breaks things, and the checks afterwards."""
