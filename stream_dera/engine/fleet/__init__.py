"""Drivers, their shifts and their plans. Nothing outside this package changes a driver."""
