"""The `--report` page. `page.render` is the way in."""
