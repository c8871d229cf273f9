"""Setting a plant up in the browser: first data, settings, forms and the checklist."""
