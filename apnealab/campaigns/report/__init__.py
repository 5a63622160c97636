"""The HTML report of a campaign, its plots, and the wording that the terminal shares."""
