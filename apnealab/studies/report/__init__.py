"""The HTML report of the breath-hold study."""
