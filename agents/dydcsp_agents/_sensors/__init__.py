"""The sensor domain: sectors and regions, a simulated radar, and tracking by the agents themselves."""
