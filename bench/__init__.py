"""Speed and endurance measurements. None of them runs in CI."""
