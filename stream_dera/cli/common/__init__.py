"""What the commands share: settings from flags and files, the terminal, and failures as one line."""
