"""Draws the dashboards without a Grafana server, and makes up the days that they are drawn and tested on."""
