"""What a line makes: the mix of products, their runs, the changeovers between them, and pools."""
