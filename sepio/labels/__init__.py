"""Read users' label files, recognised by their content. `reading.read_labels` is the way in."""
