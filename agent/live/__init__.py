"""What the daemon's loop shares with the other threads: its status, and a queue of commands."""
