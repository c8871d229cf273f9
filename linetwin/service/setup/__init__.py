"""Setting the service up while it runs: settings, imports and drafted mappings."""
