"""Files as users have them: text in any encoding, event logs, and outputs that appear whole."""
