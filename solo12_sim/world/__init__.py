"""The solid ground under a plan."""
