"""Jobs about autocallable notes and the futures that hedge them."""
