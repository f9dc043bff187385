"""The hedging desk's jobs: hedge a book, and trace what the hedge costs."""
