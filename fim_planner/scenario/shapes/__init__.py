"""The shapes in the files that maps and ground stations save: a module for each kind of file."""
