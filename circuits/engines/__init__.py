"""The two simulators that run a board, and the cross-check between them."""
