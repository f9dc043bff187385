"""The index manager's jobs: build, rebalance and judge a tracker."""
