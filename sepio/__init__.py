"""Users' files: audio in any format, and the label files of annotation tools. Nothing here knows of the pipeline."""
