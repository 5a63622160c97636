"""The toolkit that all reports share: drawing, pages, notebook cards and number wording.

It takes plain values and imports no result. Each package keeps its own reports in its `report`.
"""
