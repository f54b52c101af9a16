"""The simulated world, which agents sense through devices."""
