"""The studies and cluster profiles that come with the package."""
