"""Pictures for the command line and the demo. They need Matplotlib, the `plot` extra."""
