"""Where there are no stems: score a class-wise separator on whole recordings, by their labels."""
