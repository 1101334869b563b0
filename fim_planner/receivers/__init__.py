"""Other programs' readings, live and in their logs. Each program is one file of `programs/`."""
