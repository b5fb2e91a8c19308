"""The conditional likelihood that every design shares: matched sets, events and one solver."""
