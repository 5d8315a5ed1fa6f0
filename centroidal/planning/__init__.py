"""From a scenario to a plan: once, in closed loop, or the reason why there is none."""
