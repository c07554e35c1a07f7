"""Services that hold no physics: random numbers, wall-clock timers and a second thread."""
