"""The HTML report of a comparison or fit, its plot, and the wording that the terminal shares."""
