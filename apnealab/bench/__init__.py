"""The lab bench in a browser, built on the public API alone.

Each browser holds its own `Panel` and sends it with every request. The server's only state is a
cache of nights that it could simulate again, so no browser can change what another sees.
"""
