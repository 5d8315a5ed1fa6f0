"""Around the methods: setting a problem up, its starts, parallel runs and the final status."""
