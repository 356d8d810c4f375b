"""Builds the Grafana dashboards in deploy/grafana/dashboards: `python -m tools.dashboards`."""
