"""Sharing a run among workers, and keeping it whole when it is interrupted."""
