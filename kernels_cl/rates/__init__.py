"""The OpenCL kernel for the swarm's collision and stirring rates. `launcher` runs it on `layout`'s arrays."""
